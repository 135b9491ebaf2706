//! Which part of the model each question depends on.

use indexmap::IndexMap;

use super::questions::Question;
use crate::expr::Expr;
use crate::network::{Needs, Network, System};

/// What the user wants tracked, whatever the question.
pub struct Always<'a> {
    pub exprs: Vec<&'a Expr>,
    pub everything: bool,
}

impl<'a> Always<'a> {
    /// What `questions` need, and the `observed` values up to the time `end`.
    pub fn with(
        &self,
        questions: impl Iterator<Item = &'a Question> + Clone,
        observed: Vec<&'a Expr>,
        end: Option<f64>,
    ) -> Needs<'a> {
        let measures = questions.clone().map(|question| &question.query.measure);
        let mut exprs = observed;
        exprs.extend(measures.clone().flat_map(|measure| measure.exprs()));
        let everything = self.everything
            || exprs.is_empty()
            || questions.clone().any(Question::needs_whole_model);
        exprs.extend(&self.exprs);
        let horizon = measures.map(|measure| measure.horizon()).chain(end).reduce(f64::max);
        Needs { exprs, everything, horizon: horizon.unwrap_or(f64::INFINITY) }
    }

    /// The systems that track fewer variables than `whole`, each with the questions that it serves.
    pub fn groups(
        &self,
        network: &Network,
        questions: &'a [Question],
        whole: &System,
    ) -> Vec<(System, Vec<usize>)> {
        let sliced = |indices: &[usize]| {
            network
                .slice(&self.with(indices.iter().map(|&at| &questions[at]), Vec::new(), None))
                .ok()
        };
        let mut groups = IndexMap::<Vec<String>, Vec<usize>>::new();
        for index in 0..questions.len() {
            let own = sliced(&[index]).filter(|own| own.variables.len() < whole.variables.len());
            if let Some(System { variables, .. }) = own {
                groups
                    .entry(variables.into_iter().map(|v| v.id).collect())
                    .or_default()
                    .push(index);
            }
        }
        groups.into_values().filter_map(|indices| Some((sliced(&indices)?, indices))).collect()
    }
}
