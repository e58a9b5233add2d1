//! From the source's numbers to this host's IDs.

use std::collections::HashMap;

use crate::error::{Error, Result};

/// A record that was left out has none.
#[derive(Default)]
pub struct Ids(pub HashMap<i64, Option<i64>>);

impl Ids {
    pub fn define(&mut self, refs: &[i64], id: Option<i64>) -> Result<()> {
        match refs.iter().find(|&&number| self.0.insert(number, id).is_some()) {
            Some(number) => Err(Error::Invalid(format!("refs: {number} stands for two records"))),
            None => Ok(()),
        }
    }

    /// Sorted, and each once.
    pub fn resolve(&self, refs: &[i64]) -> Result<Vec<i64>> {
        let mut ids = Vec::with_capacity(refs.len());
        for number in refs {
            let unknown =
                || Error::Invalid(format!("no staged record has {number} among its refs"));
            ids.extend(*self.0.get(number).ok_or_else(unknown)?);
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }
}
