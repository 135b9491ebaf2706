//! The hot loops: `cargo bench --features internals`.
#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use sbml2prism::internals::{Workload, compiled_law};
use sbml2prism::{Model, Property};

const LAW: &str = "0.05 * 2 * 0.99 / (1 + 0.99 + (0.5 * x / (1 + 0.05 * y))^2)";

fn laws(criterion: &mut Criterion) {
    let ours = compiled_law(LAW);
    let meval = LAW.parse::<meval::Expr>().unwrap().bind2("x", "y").unwrap();
    let native = |x: f64, y: f64| 0.099 / (1.99 + (0.5 * x / (1.0 + 0.05 * y)).powi(2));
    let mut group = criterion.benchmark_group("law");
    let all: [&dyn Fn(f64, f64) -> f64; 3] = [&ours, &meval, &native];
    for (name, law) in ["compiled", "meval", "native"].into_iter().zip(all) {
        group.bench_function(name, |bencher| {
            bencher.iter(|| law(black_box(60.0), black_box(100.0)))
        });
    }
}

fn chains(criterion: &mut Criterion) {
    let model = Model::load("fixtures/toggle.xml").unwrap();
    let property = Property::parse("P=? [ F<=100 LacI<20 & TetR>40 ]").unwrap();
    // The solver shares its steps only among the threads of a pool that it runs in.
    let pool = rayon::ThreadPoolBuilder::new().build().unwrap();
    let mut group = criterion.benchmark_group("chain");
    group.sample_size(10);
    for states in [100_000, 1_000_000] {
        let explore = || pool.install(|| Workload::explore(&model, &property, states));
        let workload = explore();
        group.throughput(Throughput::Elements(workload.transitions() as u64));
        group.bench_function(BenchmarkId::new("explore", states), |bencher| bencher.iter(explore));
        for (name, window) in [("uniformization", 0.0), ("fastest", 1e-3)] {
            let solve = || pool.install(|| workload.solve(window));
            group.bench_function(BenchmarkId::new(name, states), |bencher| bencher.iter(solve));
        }
    }
}

criterion_group!(benches, laws, chains);
criterion_main!(benches);
