//! The transitions of a state by the channel that makes them, which its row does not keep.

use super::{Chain, SINK};
use crate::base::problem::Problem;
use crate::network::Phase;

impl Chain {
    /// The state with these `values`, or the sink. `key` is room for the work.
    pub fn find(&self, values: &[f64], key: &mut Vec<u64>) -> u32 {
        self.nodes.find(values, key).map_or(SINK, |node| self.state_of(node))
    }

    /// Calls `visit` with each channel that can fire in the state with these `values`, each other
    /// state that it may lead to, or the sink, and the chance of that.
    pub fn links(
        &self,
        phase: &Phase,
        values: &[f64],
        mut visit: impl FnMut(usize, u32, f64),
    ) -> Result<(), Problem> {
        let (mut scratch, mut key) = (Vec::new(), Vec::new());
        for channel in 0..phase.channels() {
            if phase.rate(channel, values)? > 0.0 {
                phase.fire(channel, values, &mut scratch, |next, _, chance| {
                    if next != values {
                        visit(channel, self.find(next, &mut key), chance);
                    }
                })?;
            }
        }
        Ok(())
    }
}
