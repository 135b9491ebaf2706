//! The order in which definitions can be evaluated.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

pub enum Step {
    Evaluate(usize),
    /// Definitions that depend on each other.
    Cycle(Vec<usize>),
}

/// Every definition after those that it `needs`.
pub fn evaluation_order(needs: &[Vec<usize>]) -> Vec<Step> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = needs.iter().map(|_| graph.add_node(())).collect();
    for (node, needed) in nodes.iter().zip(needs) {
        graph.extend_with_edges(needed.iter().map(|&other| (*node, nodes[other])));
    }
    let step = |component: Vec<NodeIndex>| match component[..] {
        [only] if !graph.contains_edge(only, only) => Step::Evaluate(only.index()),
        _ => Step::Cycle(component.iter().map(|node| node.index()).collect()),
    };
    kosaraju_scc(&graph).into_iter().map(step).collect()
}
