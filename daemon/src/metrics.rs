//! How long each method takes.

use std::collections::BTreeMap;
use std::time::Duration;

use djauth_client::api::operations::{Bucket, Latency};
use parking_lot::Mutex;

const BOUNDS: [f64; 11] = [0.0001, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1.0, 5.0, 30.0];

#[derive(Default)]
pub struct Metrics(Mutex<BTreeMap<&'static str, Latency>>);

impl Metrics {
    pub fn record(&self, method: &'static str, took: Duration) {
        let seconds = took.as_secs_f64();
        let mut methods = self.0.lock();
        let latency = methods.entry(method).or_insert_with(|| Latency {
            buckets: BOUNDS.map(|seconds| Bucket { seconds, count: 0 }).into(),
            ..Latency::default()
        });
        latency.count += 1;
        latency.total_seconds += seconds;
        for bucket in latency.buckets.iter_mut().filter(|bucket| seconds <= bucket.seconds) {
            bucket.count += 1;
        }
    }

    pub fn latencies(&self) -> BTreeMap<String, Latency> {
        self.0.lock().iter().map(|(&method, latency)| (method.into(), latency.clone())).collect()
    }
}
