//! How often each reaction fires in the cells that are still open and will satisfy the property: the
//! integral over time of p(x)·a(x)·s(x + ν), by Boole's rule on panels that are halved as needed.

use super::mover::Mover;
use super::periods::Mass;
use crate::solve::sensitivity::Failure;

/// A panel is halved at most this often, and all panels of a period together this often.
const DEEPEST: usize = 30;
const MOST_HALVINGS: usize = 200;
/// The share of the gap between Simpson's rule on two segments and on four that counts as the error.
/// For a smooth curve it is a fifteenth, but one that is still settling needs more.
const ERROR_OF_GAP: f64 = 0.2;

/// What is known at the end of a segment.
pub struct Node {
    pub time: f64,
    /// By state, the open mass and its chance.
    pub open: Vec<f64>,
    pub chances: Vec<f64>,
    /// By reaction, what is integrated.
    flows: Vec<f64>,
}

pub struct Integral {
    /// By reaction.
    pub sums: Vec<f64>,
    /// A panel's error may be this share of its own sum plus the reaction's `scale`.
    tolerance: f64,
    scales: Vec<f64>,
    halvings: usize,
}

impl Node {
    pub fn new(
        mover: &mut Mover,
        time: f64,
        open: Vec<f64>,
        chances: Vec<f64>,
    ) -> Result<Self, Failure> {
        let mut flows = Vec::new();
        if let Some(links) = &mut mover.links {
            links.move_to(time)?;
            flows = links.flows(|from, to| open[from] * chances.get(to).unwrap_or(&0.0));
        }
        Ok(Self { time, open, chances, flows })
    }

    fn between(mover: &mut Mover, before: &Self, after: &Self) -> Result<Self, Failure> {
        let (time, mut chances) = (before.time.midpoint(after.time), after.chances.clone());
        let mut mass: Mass = [before.open.clone(), Vec::new(), Vec::new()];
        mover.forward(&mut mass, [before.time, time], None)?;
        mover.backward(&mut chances, [time, after.time])?;
        Self::new(mover, time, std::mem::take(&mut mass[0]), chances)
    }
}

impl Integral {
    pub fn new(tolerance: f64, scales: Vec<f64>) -> Self {
        Self { sums: vec![0.0; scales.len()], tolerance, scales, halvings: 0 }
    }

    pub fn add(
        &mut self,
        mover: &mut Mover,
        nodes: [&Node; 5],
        depth: usize,
    ) -> Result<(), Failure> {
        let length = nodes[4].time - nodes[0].time;
        let rule = |weights: [f64; 5], reaction: usize| {
            let sum: f64 =
                nodes.iter().zip(weights).map(|(node, weight)| weight * node.flows[reaction]).sum();
            length * sum / weights.iter().sum::<f64>()
        };
        let is_close = |(reaction, scale): (usize, &f64)| {
            let [coarse, fine] =
                [[1.0, 0.0, 4.0, 0.0, 1.0], [1.0, 4.0, 2.0, 4.0, 1.0]].map(|w| rule(w, reaction));
            ERROR_OF_GAP * (fine - coarse).abs() <= self.tolerance * (fine.abs() + scale)
        };
        if depth == DEEPEST
            || self.halvings >= MOST_HALVINGS
            || self.scales.iter().enumerate().all(is_close)
        {
            for (reaction, sum) in self.sums.iter_mut().enumerate() {
                *sum += rule([7.0, 32.0, 12.0, 32.0, 7.0], reaction);
            }
            return Ok(());
        }
        self.halvings += 1;
        let middles = nodes.windows(2).map(|pair| Node::between(mover, pair[0], pair[1]));
        let middles = middles.collect::<Result<Vec<_>, _>>()?;
        [0, 2].into_iter().try_for_each(|at| {
            self.add(
                mover,
                [nodes[at], &middles[at], nodes[at + 1], &middles[at + 1], nodes[at + 2]],
                depth + 1,
            )
        })
    }
}
