//! The Markov chain as plain data, for programs that compute with it themselves.

use super::options::Options;
use super::request::Request;
use crate::base::budget::Stopped;
use crate::base::problem::{Error, Problem};
use crate::base::resources::on_threads;
use crate::base::text::number;
use crate::chain::{Chain, Rows, SINK};
use crate::network::System;
use crate::plan::model::Model;
use crate::plan::prepare;
use crate::refine::advice::advice;
use crate::refine::rounds::Rounds;

/// The states that were kept, and the rates between them. States are numbered from 0, and the
/// sink, which stands for all that were not kept, has the number after the last.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MarkovChain {
    /// The species, and the other variables that events change.
    pub ids: Vec<String>,
    /// State after state, the value of each id. The sink has none.
    pub values: Vec<f64>,
    /// The probability of each state at time 0, and last of the sink.
    pub initial: Vec<f64>,
    /// Where the entries of each row of the generator start, and last where they end.
    pub row_starts: Vec<usize>,
    /// The column of each entry. They ascend within a row.
    pub columns: Vec<u32>,
    /// The rate of each entry. That on the diagonal makes its row sum to 0.
    pub rates: Vec<f64>,
    /// Why fewer states were kept than was asked for, if so.
    pub stopped: Option<Stopped>,
    /// What the user should know.
    pub warnings: Vec<String>,
}

/// The chain that [`analyse`](crate::analyse) would write to files for the same options.
///
/// A model that changes with time has no one generator, and is refused.
pub fn markov_chain(model: &Model, options: &Options) -> Result<MarkovChain, Error> {
    let mut request = Request::new(options)?;
    // One chain, with the variables that its files would have.
    request.planning.lumping.writes_files = true;
    (request.rounds.no_solve, request.rounds.needs_one_chain) = (true, true);
    let set = request.only_point()?;
    on_threads(request.resources.threads, || {
        let prepared = prepare(model, &request.planning, &set, Some(&request.resources.budget()));
        let plan = prepared.plan?;
        if let Some(change) = plan.system.phases.get(1) {
            let time = number(change.start.time);
            let cause = format!("the model changes at time {time}, so it has no one generator");
            return Err(Problem::new(cause, "give an earlier time, or export its phases").into());
        }
        if plan.system.phases[0].varies() {
            let cause = "a rate varies with time, so the model has no one generator";
            return Err(Problem::new(cause, "export an approximation with --phases N").into());
        }
        let rounds = Rounds::run(&plan, &request.rounds, &request.resources.budget())?;
        let chain = &rounds.chains.phases[0];
        let mut data = MarkovChain {
            ids: plan.system.variables.iter().map(|variable| variable.id.clone()).collect(),
            values: Vec::new(),
            initial: Vec::new(),
            row_starts: vec![0],
            columns: Vec::new(),
            rates: Vec::new(),
            stopped: rounds.stopped,
            warnings: prepared
                .notes
                .into_iter()
                .chain(rounds.stopped.map(|stopped| advice(stopped, false)))
                .collect(),
        };
        data.fill(chain, &rounds.chains.system);
        Ok(data)
    })
}

impl MarkovChain {
    fn fill(&mut self, chain: &Chain, system: &System) {
        let (sink, mut values, mut row) = (chain.len() as u32, Vec::new(), Vec::new());
        for state in 0..sink {
            chain.unpack(state, &mut values);
            self.values.extend(&values);
            self.initial.push(system.starts.get(state as usize).map_or(0.0, |start| start.1));
            row.extend(
                chain.row(state).map(|(to, rate)| (if to == SINK { sink } else { to }, rate)),
            );
            let exit: f64 = row.iter().map(|(_, rate)| rate).sum();
            row.extend((exit > 0.0).then_some((state, -exit)));
            row.sort_by_key(|(to, _)| *to);
            for entries in row.chunk_by(|a, b| a.0 == b.0) {
                self.columns.push(entries[0].0);
                self.rates.push(entries.iter().map(|(_, rate)| rate).sum());
            }
            self.row_starts.push(self.columns.len());
            row.clear();
        }
        self.initial.push(system.unplaced.as_ref().map_or(0.0, |unplaced| unplaced.lost));
        self.row_starts.push(self.columns.len());
    }
}
