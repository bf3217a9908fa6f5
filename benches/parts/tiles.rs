//! The loops over tiles, at the orders of a bundle and of a block. The throughput is in
//! floating-point operations, on one core.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput};
use farmer::covariance::{Covariance, Evaluator, Kernel, LocalCovariance, Parameter, Structure};
use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::panels::{self, Inverse, Tile};

use crate::standard;

pub fn bench(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("tiles");
    let mut time = |name: &str, order: usize, operations: usize, work: &mut dyn FnMut()| {
        group.throughput(Throughput::Elements(operations as u64));
        group.bench_function(BenchmarkId::new(name, order), |bencher| bencher.iter(&mut *work));
    };

    // The innermost loop alone, on a panel that stays in the first-level cache.
    let long = vec![Lanes([0.5; WIDTH]); 384];
    time("product", long.len(), 2 * WIDTH * WIDTH * long.len(), &mut || {
        panels::add_inner_products(black_box(&mut Tile::default()), &long, &long);
    });

    let model = Covariance::new(Structure::new(Kernel::Exponential, 1.0, 0.15), 0.1);
    let evaluator = Evaluator::new(&model, &[Parameter::Range(0)]).unwrap();
    for order in [64_usize, 250] {
        let mut local = LocalCovariance::default();
        local.load_all(&standard(order, 1).0, false);
        local.fill(&evaluator, |_| model.nugget);
        let third = order.pow(3) / 3;

        let mut factor = local.matrix().to_vec();
        time("factor", order, third, &mut || {
            factor.copy_from_slice(local.matrix());
            assert!(panels::factor(&mut factor, order));
        });
        factor.copy_from_slice(local.matrix());
        panels::factor(&mut factor, order);
        let ones = vec![Lanes([1.0; WIDTH]); local.padded_order()];
        let mut rows = ones.clone();
        time("whiten", order, WIDTH * order * order, &mut || {
            rows.copy_from_slice(&ones);
            panels::whiten(&factor, &mut rows);
        });

        // Each of these needs the one before it, whichever are chosen to be timed.
        let mut inverse = Inverse::default();
        inverse.invert(&factor, order);
        inverse.traces(local.derivatives());
        let diagonal = vec![1.0; order];
        time("invert", order, third, &mut || drop(inverse.invert(&factor, order)));
        time("traces", order, third, &mut || drop(inverse.traces(local.derivatives())));
        time("information", order, 3 * third, &mut || drop(inverse.information(&[&diagonal])));
        // All three in single precision, counted as if nothing were cut off.
        time("quickly", order, 5 * third, &mut || {
            inverse.invert_quickly(&factor, order);
            inverse.traces(local.derivatives());
            inverse.information(&[&diagonal]);
        });
    }
    group.finish();
}
