//! Reads the written files back, and answers the queries that come with them.

use std::path::{Path, PathBuf};

use sbml2prism::Format;

use super::chain::{Chain, Edge, Found};
use super::network::capped;
use super::parse::{self, Program};
use super::term::{FLOATING, Names, Op, Term};

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(&path).unwrap_or_else(|_| panic!("no {}", path.as_ref().display()))
}

fn edge(from: usize, to: &str, rate: &str) -> Edge {
    Edge { from, to: to.parse().unwrap(), rate: rate.parse().unwrap(), signal: None, action: 0 }
}

impl Chain {
    /// Adds a slot that is 0 in every state, or finds the one of this name.
    fn column(&mut self, name: &str) -> usize {
        if let Some(Term::Slot(slot)) = self.names.get(name) {
            return *slot;
        }
        self.states.iter_mut().for_each(|state| state.push(0.0));
        self.names.insert(name.into(), Term::Slot(self.names.len()));
        self.names.len() - 1
    }

    fn state_reward(&mut self, name: &str) -> usize {
        let slot = self.column(&format!("reward {name}"));
        self.rewards.push((format!("\"{name}\""), vec![(None, Term::Slot(slot))]));
        slot
    }
}

/// From the files that `command`, the first line of the `.csl`, imports.
fn explicit(folder: &Path, command: &str) -> Chain {
    let words: Vec<&str> = command.split(' ').collect();
    let imported = |flag: &str| {
        let files = words.windows(2).filter(|pair| pair[0] == format!("-import{flag}"));
        files.map(|pair| read(folder.join(pair[1]))).collect::<Vec<_>>()
    };
    let [transitions, states, labels] =
        ["trans", "states", "labels"].map(|f| imported(f).remove(0));
    let mut chain = Chain::new(FLOATING, Names::new());
    let mut rows = states.lines().map(|line| line.split(['(', ')']).nth(1).unwrap().split(','));
    rows.next().unwrap().for_each(|name| _ = chain.column(name));
    let value = |cell: &str| cell.parse().unwrap_or_else(|_| cell.parse::<bool>().unwrap().into());
    chain.states = rows.map(|row| row.map(value).collect()).collect();
    let mut rows = transitions.lines().map(|line| line.split(' ').collect::<Vec<_>>());
    let sizes = rows.next().unwrap();
    chain.edges = rows.map(|row| edge(row[0].parse().unwrap(), row[1], row[2])).collect();
    assert_eq!(sizes, [chain.states.len().to_string(), chain.edges.len().to_string()]);
    let mut rows = labels.lines().map(|line| line.split(' '));
    let declared = rows.next().unwrap().map(|label| label.split_once('=').unwrap().1);
    let slots: Vec<usize> = declared.map(|name| chain.column(name)).collect();
    for row in rows {
        let row: Vec<usize> = row.map(|cell| cell.trim_end_matches(':').parse().unwrap()).collect();
        row[1..].iter().for_each(|&label| chain.states[row[0]][slots[label]] = 1.0);
    }
    for reward in imported("staterewards") {
        let slot = chain.state_reward(reward.split('"').nth(1).unwrap());
        for (state, value) in reward.lines().skip(3).map(|line| line.split_once(' ').unwrap()) {
            chain.states[state.parse::<usize>().unwrap()][slot] = value.parse().unwrap();
        }
    }
    chain
}

fn drn(text: &str) -> Chain {
    let after = |heading: &str| text.lines().skip_while(|line| *line != heading).nth(1);
    let mut chain = Chain::new(FLOATING, Names::new());
    chain.states = vec![Vec::new(); after("@nr_states").unwrap().parse().unwrap()];
    let rewards = after("@reward_models").unwrap_or_default().split_whitespace();
    let slots: Vec<usize> = rewards.map(|name| chain.state_reward(name)).collect();
    let mut from = 0;
    for line in text.lines() {
        let line = line.replace(['[', ',', ']'], "");
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["state", state, _, ref rest @ ..] => {
                from = state.parse().unwrap();
                for (slot, value) in slots.iter().zip(rest) {
                    chain.states[from][*slot] = value.parse().unwrap();
                }
                for label in &rest[slots.len()..] {
                    let slot = chain.column(&format!("\"{label}\""));
                    chain.states[from][slot] = 1.0;
                }
            }
            [to, ":", rate] => chain.edges.push(edge(from, to, rate)),
            _ => {}
        }
    }
    chain
}

/// The parts of `ranges` that meet `condition`, which joins bounds on slots with `&` and `|`.
fn listed(condition: &Term, mut ranges: Vec<[f64; 2]>) -> Vec<Vec<[f64; 2]>> {
    let (op, slot, bound) = match (condition, condition.parts()) {
        (Term::Apply(Op::Or, _), parts) => {
            return parts.iter().flat_map(|part| listed(part, ranges.clone())).collect();
        }
        (Term::Apply(Op::And, _), [a, b]) => {
            return listed(a, ranges).into_iter().flat_map(|ranges| listed(b, ranges)).collect();
        }
        (Term::Apply(op, _), [Term::Slot(slot), Term::Number(bound)]) => (*op, *slot, *bound),
        (Term::Apply(Op::Not, _), [Term::Slot(slot)]) => (Op::Eq, *slot, 0.0),
        (Term::Number(1.0), _) => return vec![ranges],
        _ => panic!("{condition:?} lists no states"),
    };
    let [low, high] = ranges[slot];
    ranges[slot] = match op {
        Op::Geq => [bound, high],
        Op::Leq => [low, bound],
        Op::Eq => [bound; 2],
        _ => panic!("{condition:?} is no bound"),
    };
    vec![ranges]
}

fn all_in(ranges: &[[f64; 2]]) -> Vec<Vec<f64>> {
    ranges.iter().fold(vec![Vec::new()], |states, &[low, high]| {
        let values = (low as i32..=high as i32).map(f64::from);
        values.flat_map(|x| states.iter().map(move |state| [&state[..], &[x]].concat())).collect()
    })
}

fn built(program: Program, largest: f64) -> Chain {
    let Program { mut names, variables, commands, initial, rewards, .. } = program;
    let slots = variables.iter().enumerate();
    names.extend(slots.map(|(slot, variable)| (variable.name.clone(), Term::Slot(slot))));
    let constant = |term: &Term| FLOATING.value(&term.resolved(&names), &[], 0.0);
    let start = variables.iter().map(|variable| constant(&variable.initial)).collect();
    let ranges =
        Vec::from_iter(variables.iter().map(|v| Some(v.range.as_ref()?.each_ref().map(constant))));
    let (mut chain, mut found, mut from) =
        (Chain::new(FLOATING, names.clone()), Found::default(), 0);
    let starts = match initial {
        Some(condition) => {
            let ranges = ranges.iter().map(|range| range.unwrap_or([0.0, 1.0])).collect();
            listed(&condition.resolved(&names), ranges).iter().flat_map(|r| all_in(r)).collect()
        }
        None => vec![start],
    };
    for state in starts {
        found.index(state, &mut chain.states);
    }
    chain.rewards = rewards;
    chain.actions = commands.iter().map(|command| command.action.clone()).collect();
    let resolved = |command: &parse::Command| {
        let slot = |name: &str| variables.iter().position(|v| v.name == name).unwrap();
        let updates =
            command.updates.iter().map(|(name, term)| (slot(name), term.resolved(&names)));
        (command.guard.resolved(&names), command.rate.resolved(&names), Vec::from_iter(updates))
    };
    let commands: Vec<_> = commands.iter().map(resolved).collect();
    while let Some(state) = chain.states.get(from).cloned() {
        let value = |term: &Term| FLOATING.value(term, &state, 0.0);
        for (action, (guard, rate, updates)) in commands.iter().enumerate() {
            let (rate, mut next) = match value(guard) {
                0.0 => continue,
                _ => (value(rate), state.clone()),
            };
            assert!(rate >= 0.0, "command {action} has the rate {rate}");
            for (slot, term) in updates.iter().filter(|_| rate > 0.0) {
                next[*slot] = value(term);
                let fits =
                    ranges[*slot].is_none_or(|[low, high]| (low..=high).contains(&next[*slot]));
                assert!(fits && next[*slot].fract() == 0.0, "command {action} leads to {next:?}");
            }
            let is_unbounded = ranges.iter().all(Option::is_none);
            let to = found
                .index(if is_unbounded { capped(next, largest) } else { next }, &mut chain.states);
            chain.edges.push(Edge { from, to, rate, signal: None, action });
        }
        from += 1;
    }
    chain
}

/// The files of one point of a sweep: a chain and its queries for each phase.
pub struct FileSet {
    phases: Vec<(Chain, Vec<(String, Term)>)>,
    /// The `.csl` of each.
    lists: Vec<PathBuf>,
    format: Format,
}

impl FileSet {
    /// `written` has the files of the point.
    /// A count that has no range stops at `largest`.
    pub fn read(written: &[&PathBuf], format: Format, largest: f64) -> Self {
        let phase = |path: &&PathBuf| {
            let (mut queries, beside) = (read(path), |kind| read(path.with_extension(kind)));
            let chain = match format {
                Format::Explicit => {
                    explicit(path.parent().unwrap(), queries.lines().next().unwrap())
                }
                Format::Drn => {
                    queries = beside("props").replace("//   \"", "\"");
                    drn(&beside("drn"))
                }
                _ => built(parse::program(&beside("sm")), largest),
            };
            (chain, parse::program(&queries).queries)
        };
        let lists =
            written.iter().filter(|path| path.extension().is_some_and(|kind| kind == "csl"));
        let phases = lists.clone().map(phase).collect();
        Self { phases, lists: lists.map(|path| path.to_path_buf()).collect(), format }
    }

    /// Requires the product to find in each `.sm` what we find there. A later phase has many starts.
    pub fn read_back(&self) -> Result<(), String> {
        for ((chain, queries), list) in
            self.phases.iter().zip(&self.lists).filter(|x| !x.0.1.is_empty())
        {
            let results = match crate::sm::read_back(list, 1e-5) {
                Err(error) if error.to_string().contains("several initial states") => continue,
                results => results.map_err(|error| format!("read back: {error}"))?,
            };
            for ((_, query), result) in queries.iter().zip(results) {
                let (truth, lower, upper) =
                    (chain.check(query)[0], result.lower.unwrap(), result.upper.unwrap());
                let slack = 1e-8 * (1.0 + truth.abs().min(f64::MAX));
                if !(lower - slack <= truth
                    && truth <= upper + slack
                    && (lower == upper || upper - lower <= 1e-5))
                {
                    return Err(format!("read back, {truth} is not {result:?}"));
                }
            }
        }
        Ok(())
    }

    /// The sum over the phases of the queries of this name, if there are any.
    fn total(&self, property: &str, name: &str) -> Option<f64> {
        let part = |(chain, queries): &(Chain, Vec<(String, Term)>)| {
            let (own, query) = queries.iter().find(|(own, _)| own.ends_with(name))?;
            let mut values = chain.check(query);
            if own.starts_with("one_minus_") {
                values.iter_mut().for_each(|value| *value = 1.0 - *value);
            }
            // Storm's queries leave it to the reader to weigh the states.
            let mass = chain.names.get(&format!("reward {property}_mass"));
            let Some(mass) = mass.filter(|_| self.format == Format::Drn) else {
                return Some(values[0]);
            };
            Some(chain.check(mass).iter().zip(values).map(|(mass, value)| mass * value).sum())
        };
        self.phases.iter().filter_map(part).reduce(|a, b| a + b)
    }

    /// The bounds that the files give for a question. `is_complement` says that its path is `G` or `W`.
    pub fn bounds(&self, index: usize, is_complement: bool) -> Option<[f64; 2]> {
        let (chain, queries) = self.phases.first()?;
        if self.format == Format::Unbounded {
            return Some([chain.check(super::case::without_threshold(&queries[index].1).0)[0]; 2]);
        }
        let property = format!("property{}", index + 1);
        let [lower, upper] =
            ["lower", "upper"].map(|side| self.total(&property, &format!("{property}_{side}")));
        let (lower, upper) = (lower?, upper.unwrap_or(f64::INFINITY));
        let is_summed = chain.rewards.iter().any(|(name, _)| name.ends_with("_mass\""));
        Some(if is_summed && is_complement { [1.0 - upper, 1.0 - lower] } else { [lower, upper] })
    }
}
