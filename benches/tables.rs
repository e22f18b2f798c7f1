//! Criterion benchmarks of the codec, the three tables and each strategy.
#![allow(missing_docs, reason = "Criterion's macros make public functions")]

use criterion::{Criterion, criterion_group, criterion_main};
use ndnemu::internals::steps;

fn measure(criterion: &mut Criterion, name: &str, mut step: impl FnMut()) {
    criterion.bench_function(name, |bencher| bencher.iter(&mut step));
}

fn all(criterion: &mut Criterion) {
    measure(criterion, "codec", steps::codec());
    for size in [100, 100_000] {
        measure(criterion, &format!("pit/{size}"), steps::pit(size));
        measure(criterion, &format!("fib/{size}"), steps::fib(size));
        measure(criterion, &format!("cs/{size}"), steps::cs(size));
    }
    for strategy in steps::strategies() {
        measure(
            criterion,
            &format!("strategy/{strategy}"),
            steps::exchange(&strategy, 1000).unwrap(),
        );
    }
}

criterion_group!(benches, all);
criterion_main!(benches);
