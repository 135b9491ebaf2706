//! Nudging many parameters at once, where no two are read by the same law. That keeps the work in
//! proportion to the model, as for a sparse Jacobian (Curtis, Powell and Reid, 1974).

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::nudge::{Change, Changed, Effects};
use crate::base::budget::Stopped;
use crate::plan::Parameter;

/// A parameter and its new value.
pub type Nudge<'a> = (&'a Parameter, f64);

/// By question, what some nudges do together.
pub type Together<'a> = &'a (dyn Fn(&[Nudge]) -> Result<Vec<Effects>, Stopped> + Sync);

/// By nudge and question, what each would do alone.
pub fn changes(nudges: &[Nudge], together: Together) -> Result<Vec<Vec<Changed>>, Stopped> {
    // Each has the laws that it moves and the places of its nudges.
    let (mut shared, mut alone) = (Vec::<(HashSet<usize>, Vec<usize>)>::new(), Vec::new());
    for (at, (parameter, _)) in nudges.iter().enumerate() {
        let Some(laws) = &parameter.laws else {
            alone.push(vec![at]);
            continue;
        };
        match shared.iter_mut().find(|(taken, _)| !laws.iter().any(|law| taken.contains(law))) {
            Some((taken, batch)) => {
                taken.extend(laws);
                batch.push(at);
            }
            None => shared.push((laws.iter().copied().collect(), vec![at])),
        }
    }
    let batches = Vec::from_iter(shared.into_iter().map(|(_, batch)| batch).chain(alone));
    let each =
        |batch: &Vec<usize>| apart(&Vec::from_iter(batch.iter().map(|&at| nudges[at])), together);
    let found: Vec<_> = batches.par_iter().map(each).collect::<Result<_, _>>()?;
    let mut all = vec![Vec::new(); nudges.len()];
    batches.iter().flatten().zip(found.into_iter().flatten()).for_each(|(&at, own)| all[at] = own);
    Ok(all)
}

/// A batch that moves more than its own laws, or meets an obstacle, is halved until the cause is alone.
fn apart(batch: &[Nudge], together: Together) -> Result<Vec<Vec<Changed>>, Stopped> {
    let by_question = together(batch)?;
    if let [_] = batch {
        let total = |all: Vec<(_, Change)>| all.into_iter().map(|own| own.1).reduce(Change::plus);
        return Ok(vec![by_question.into_iter().map(|effects| effects.map(total)).collect()]);
    }
    if let Some(found) = dealt_out(batch, &by_question) {
        return Ok(found);
    }
    let (first, second) = batch.split_at(batch.len() / 2);
    let (first, second) = rayon::join(|| apart(first, together), || apart(second, together));
    Ok([first?, second?].concat())
}

fn dealt_out(batch: &[Nudge], by_question: &[Effects]) -> Option<Vec<Vec<Changed>>> {
    let laws = |at: usize| batch[at].0.laws.iter().flatten().map(move |&law| (law, at));
    let owners: HashMap<usize, usize> = (0..batch.len()).flat_map(laws).collect();
    let mut found: Vec<Vec<Changed>> = vec![vec![Ok(None); by_question.len()]; batch.len()];
    for (question, effects) in by_question.iter().enumerate() {
        for &(law, change) in effects.as_ref().ok()? {
            let sum = found[*owners.get(&law?)?][question].as_mut().ok()?;
            *sum = Some(sum.map_or(change, |sum| sum.plus(change)));
        }
    }
    Some(found)
}
