//! Ways into the kernels and parsers for the benches and fuzzers. None of this is stable.

use std::sync::Arc;

use crate::base::budget::Budget;
use crate::base::problem::Source;
use crate::chain::Chains;
use crate::expr::{Expr, Formula, Parser};
use crate::network::{Needs, Network, Reading};
use crate::property::Measure;
use crate::solve::{self, Effort};
use crate::{Model, Property, explore};

/// A law over the counts `x` and `y`.
pub fn compiled_law(formula: &str) -> impl Fn(f64, f64) -> f64 {
    let parsed = Parser::level1_formula(&Source::new("law", formula)).expect("a valid law");
    let law = parsed.rewrite(&mut |part| match &part {
        Expr::Name(name) => Expr::Slot(usize::from(&**name == "y")),
        _ => part.fold_top(),
    });
    let compiled = Formula::on_state(&law, |_| true).compiled();
    move |x, y| compiled.eval(&[x, y])
}

/// A chain and a question about it.
pub struct Workload(Chains, Measure);

impl Workload {
    /// Keeps the first `states` states, breadth first, with every species tracked.
    pub fn explore(model: &Model, property: &Property, states: usize) -> Self {
        let network = Network::new(&model.document, &Reading::default());
        let measure =
            network.names.query(property, &network.reactions).expect("a valid property").measure;
        let needs = Needs { exprs: Vec::new(), everything: true, horizon: measure.horizon() };
        let system = Arc::new(network.slice(&needs).expect("a valid model"));
        let mut chains = Chains::new(Arc::clone(&system)).expect("valid rates");
        explore::exhaust(&mut chains, states, &Budget::default()).expect("valid rates");
        Self(chains, measure.map_exprs(&|expr| system.relocate(expr)))
    }

    pub fn transitions(&self) -> usize {
        self.0.phases[0].edge_count()
    }

    /// By uniformization, or with a `window` to aim at, by the fastest method.
    pub fn solve(&self, window: f64) -> f64 {
        let budget = Budget::default();
        solve::solve(&self.0, &self.1, &[], Effort::new(&budget).aiming_at(window)).bounds.upper
    }
}

/// Each may fail on its input in any way but a panic, a hang or a flood of memory.
pub mod fuzz {
    use super::*;
    use crate::base::text::decode;
    use crate::sbml::{self, Container, ReadOptions};

    fn network(bytes: &[u8]) -> Option<Network> {
        let container = Container::from_bytes("m", bytes.into(), &ReadOptions::default()).ok()?;
        let document = sbml::read(container).map_err(|error| error.to_string()).ok()?;
        Some(Network::new(&document, &Reading::default()))
    }

    pub fn property(bytes: &[u8]) {
        thread_local! {
            static TOGGLE: Network = network(include_bytes!("../fixtures/toggle.xml")).expect("valid");
        }
        let parsed =
            Property::parse_all("p", &decode(bytes, None)).map_err(|error| error.to_string());
        for property in parsed.iter().flatten() {
            _ = TOGGLE
                .with(|toggle| toggle.names.query(property, &toggle.reactions))
                .map_err(|p| p.to_string());
        }
    }

    pub fn formula(bytes: &[u8]) {
        let parsed = Parser::level1_formula(&Source::new("f", decode(bytes, None)));
        if let Ok(expr) = parsed.map_err(|problem| problem.to_string()) {
            _ = (expr.to_string(), Formula::on_state(&expr.fold(), |_| true).compiled().eval(&[]));
        }
    }

    pub fn sbml(bytes: &[u8]) {
        network(bytes).iter().for_each(explore);
    }

    pub fn sm(bytes: &[u8]) {
        let document = crate::sm::read(&Source::new("m", decode(bytes, None)));
        if let Ok(document) = document.map_err(|error| error.to_string()) {
            explore(&Network::new(&document, &Reading::default()));
        }
    }

    fn explore(network: &Network) {
        network.problems.iter().for_each(|problem| _ = problem.to_string());
        let needs = Needs { exprs: Vec::new(), everything: true, horizon: 10.0 };
        let system = network.problems.is_empty().then(|| network.slice(&needs).ok()).flatten();
        if let Some(mut chains) = system.and_then(|system| Chains::new(Arc::new(system)).ok()) {
            _ = explore::exhaust(&mut chains, 30, &Budget::default());
        }
    }

    pub fn prism_output(bytes: &[u8]) {
        if let Ok(output) = crate::prism::parse(&String::from_utf8_lossy(bytes), "", 2) {
            assert!(output.results.len() == 2 && output.results.iter().all(|x| !x.is_nan()));
        }
    }
}
