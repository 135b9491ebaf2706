//! The moments and distributions of fast species, from those of the reduced network.

use std::collections::HashMap;
use std::sync::Arc;

use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::network::reduce::fast::{Averaging, Equilibrium};
use crate::plan::questions::Observable;
use crate::report::{DistributionRow, Report};

/// What was changed in the observables of a plan, so that it can be undone in the report.
#[derive(Clone, Default)]
pub struct Unfolding {
    /// By moment, the variance that fast reactions give it, if they do.
    variances: Vec<Option<Expr>>,
    /// By distribution of a fast species, its ids and their equilibrium. Its operands are observed.
    mixtures: Vec<Option<(Vec<String>, Arc<Equilibrium>)>>,
}

impl Unfolding {
    /// Puts what the reduced network can observe in the place of `moments` and `distributions`.
    pub fn new(
        averaging: &Averaging,
        moments: &mut [Observable],
        distributions: &mut [Vec<Observable>],
    ) -> Self {
        let squared = |x: &Expr| Expr::apply(Op::Power, [x.clone(), Expr::Number(2.0)]);
        let variance = |(_, value): &mut Observable| {
            let (square, is_fast) = (squared(value), averaging.conserved(value).is_none());
            *value = averaging.mean(value);
            is_fast.then(|| Expr::apply(Op::Minus, [averaging.mean(&square), squared(value)]))
        };
        let mixture = |observables: &mut Vec<Observable>| {
            let (ids, values): (Vec<String>, Vec<Expr>) = observables.iter().cloned().unzip();
            let conserved = values.iter().map(|value| averaging.conserved(value));
            if let Some(conserved) = conserved.collect::<Option<Vec<_>>>() {
                *observables = ids.into_iter().zip(conserved).collect();
                return None;
            }
            let (equilibrium, operands) = averaging.joint(&values);
            *observables = operands.into_iter().map(|operand| (ids.join(","), operand)).collect();
            Some((ids, equilibrium))
        };
        Self {
            variances: moments.iter_mut().map(variance).collect(),
            mixtures: distributions.iter_mut().map(mixture).collect(),
        }
    }

    /// The ids of a distribution that needs to be unfolded.
    pub fn mixed_ids(&self) -> Option<&[String]> {
        self.mixtures.iter().flatten().next().map(|(ids, _)| &ids[..])
    }

    /// Each of `moments` that has a variance in equilibrium is followed by that, under the same id.
    pub fn with_variances(
        &self,
        moments: Vec<Observable>,
        relocate: impl Fn(&Expr) -> Expr,
    ) -> Vec<Observable> {
        let with = |(at, own): (usize, Observable)| {
            let variance = self.variances.get(at).and_then(Option::as_ref);
            let variance = variance.map(|variance| (own.0.clone(), relocate(variance)));
            [own].into_iter().chain(variance)
        };
        moments.into_iter().enumerate().flat_map(with).collect()
    }

    /// `report` is that of one point. What cannot be unfolded is taken out of it.
    pub fn unfold(&self, report: &mut Report, budget: &Budget) -> Result<(), Problem> {
        let widen = |sd: &mut f64, variance: f64| *sd = sd.hypot(variance.max(0.0).sqrt());
        report.moments.dedup_by(|variance, own| {
            let is_variance = (&variance.id, variance.time) == (&own.id, own.time);
            is_variance.then(|| widen(&mut own.sd, variance.mean)).is_some()
        });
        report.simulated_moments.dedup_by(|variance, own| {
            let is_variance = (&variance.id, variance.time) == (&own.id, own.time);
            is_variance.then(|| widen(&mut own.sd, variance.mean)).is_some()
        });
        let mut solved = std::mem::take(&mut report.distributions);
        let mut simulated = std::mem::take(&mut report.simulated_distributions);
        let cycle = || self.mixtures.iter().cycle();
        let all = solved.iter_mut().map(|own| (&mut own.ids, &mut own.rows)).zip(cycle());
        let all =
            all.chain(simulated.iter_mut().map(|own| (&mut own.ids, &mut own.rows)).zip(cycle()));
        for ((ids, rows), mixture) in all {
            if let Some((asked, equilibrium)) = mixture {
                (*ids, *rows) = (asked.clone(), mixed(rows, equilibrium, budget)?);
            }
        }
        (report.distributions, report.simulated_distributions) = (solved, simulated);
        Ok(())
    }
}

fn mixed(
    rows: &[DistributionRow],
    equilibrium: &Equilibrium,
    budget: &Budget,
) -> Result<Vec<DistributionRow>, Problem> {
    let mut sums = HashMap::<Vec<u64>, f64>::new();
    for row in rows {
        budget.require("the totals were being shared out among the fast species")?;
        let add = |values: &[f64], chance: f64| {
            *sums.entry(values.iter().map(|value| value.to_bits()).collect()).or_default() +=
                row.p * chance;
        };
        equilibrium.visit(&row.counts, add).map_err(|reason| {
            let cause = format!("a fast species has no distribution, as {reason}");
            Problem::new(cause, "take fewer reactions as fast, or none")
        })?;
    }
    let row = |(bits, p): (Vec<u64>, f64)| DistributionRow {
        counts: bits.into_iter().map(f64::from_bits).collect(),
        p,
    };
    let mut rows = Vec::from_iter(sums.into_iter().map(row).filter(|row| row.p > 0.0));
    rows.sort_by(|a, b| {
        let orders = a.counts.iter().zip(&b.counts).map(|(a, b)| a.total_cmp(b));
        orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
    });
    Ok(rows)
}
