//! Caps the hashes that run at once, and so their memory. Sources take turns: however many checks
//! one of them queues, only a few stand in the common line. Root goes to the front of it.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::error::{Error, Result};

/// The source of root's own commands.
const ROOT: &str = "uid:0";

pub struct HashQueue {
    pub capacity: usize,
    line: Semaphore,
    running: Semaphore,
    gates: Mutex<HashMap<String, (usize, Arc<Semaphore>)>>,
}

/// Keeps a source's gate for as long as one of its checks waits or runs.
struct Visit<'a>(&'a HashQueue, &'a str);

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let mut gates = self.0.gates.lock();
        match gates.get_mut(self.1) {
            Some((visitors @ 2.., _)) => *visitors -= 1,
            _ => drop(gates.remove(self.1)),
        }
    }
}

impl HashQueue {
    pub fn new(capacity: usize) -> Self {
        let [line, running] = [capacity; 2].map(Semaphore::new);
        Self { capacity, line, running, gates: Mutex::default() }
    }

    /// Runs `work` off the async threads once it is its turn.
    pub async fn run<T>(&self, source: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (_visit, gate) = self.visit(source);
        let _ours = pass(&gate).await?;
        let _common = if source == ROOT { None } else { Some(pass(&self.line).await?) };
        let _running = pass(&self.running).await?;
        tokio::task::block_in_place(work)
    }

    /// How many checks of this source wait or run.
    pub fn length_for(&self, source: &str) -> usize {
        self.gates.lock().get(source).map_or(0, |(visitors, _)| *visitors)
    }

    fn visit<'a>(&'a self, source: &'a str) -> (Visit<'a>, Arc<Semaphore>) {
        let mut gates = self.gates.lock();
        let (visitors, gate) = (gates.entry(source.into()))
            .or_insert_with(|| (0, Arc::new(Semaphore::new(self.capacity))));
        *visitors += 1;
        (Visit(self, source), gate.clone())
    }
}

async fn pass(gate: &Semaphore) -> Result<SemaphorePermit<'_>> {
    gate.acquire().await.map_err(Error::while_trying("queue a hash"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn a_newcomer_does_not_wait_behind_a_flood() {
        let (queue, order) = (Arc::new(HashQueue::new(1)), Arc::new(Mutex::new(Vec::new())));
        let held = queue.running.acquire().await.unwrap();
        let mut checks: Vec<_> = (["flood"; 50].into_iter().chain(["owner", ROOT]))
            .map(|source| {
                let (queue, order) = (queue.clone(), order.clone());
                let note = move || {
                    order.lock().push(source);
                    Ok(())
                };
                Box::pin(async move { queue.run(source, note).await })
            })
            .collect();
        for check in &mut checks {
            // One poll puts it in line.
            let poll =
                std::future::poll_fn(|context| check.as_mut().poll(context).is_pending().into());
            assert!(tokio::task::unconstrained(poll).await);
        }
        let tasks: Vec<_> = checks.into_iter().map(tokio::spawn).collect();
        drop(held);
        for task in tasks {
            task.await.unwrap().unwrap();
        }
        assert_eq!(order.lock()[..4], ["flood", ROOT, "owner", "flood"]);
        assert!(queue.gates.lock().is_empty());
    }
}
