//! What must not change a fit: the order of the rows, units, the origin and the number of threads.

use farmer::{Correction, Family, Kernel, Method, Model, Options, Simulated};
use ndarray::Axis;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{model, options, predict, simulate, simulate_as};

const ROWS: usize = 360;

/// Estimates may differ by this share of their standard error, since each search stops near its
/// maximum.
const TOLERANCE: f64 = 1e-3;

/// Each family that has a field of its own kind, fitted by each of the main methods.
fn other_families() -> impl Strategy<Value = (u64, Options)> {
    let method = prop::sample::select(&[Method::Farmer, Method::Vecchia, Method::Exact][..]);
    let family = prop::sample::select(&[Family::Binomial, Family::Poisson, Family::Tweedie][..]);
    (0..1000u64, method, family).prop_map(|(seed, method, family)| {
        let mut options = options();
        (options.method, options.family) = (Some(method), family);
        options.blocks = (method == Method::Farmer).then_some(4);
        (seed, options)
    })
}

/// The same for the families with parameters of their own, and for hurdles.
fn dispersed_families() -> impl Strategy<Value = (u64, Options)> {
    use Family::{Beta, CompoundPoisson, Gamma, NegativeBinomial, StudentT};
    let family =
        prop::sample::select(&[NegativeBinomial, Gamma, Beta, CompoundPoisson, StudentT][..]);
    (other_families(), family, any::<bool>()).prop_map(|((seed, mut options), family, hurdle)| {
        (options.family, options.hurdle) = (family, hurdle && family == NegativeBinomial);
        (seed, options)
    })
}

fn cases() -> impl Strategy<Value = (u64, Options)> {
    let method =
        prop::sample::select(&[Method::Farmer, Method::Farmer, Method::Vecchia, Method::Exact][..]);
    let kernel = prop::sample::select(&[Kernel::Exponential, Kernel::Matern][..]);
    (0..1000u64, method, kernel, prop::sample::select(Correction::all())).prop_map(
        |(seed, method, kernel, correction)| {
            let mut options = options();
            (options.method, options.kernel, options.correction) =
                (Some(method), vec![kernel], Some(correction));
            options.blocks = (method == Method::Farmer).then_some(4);
            (seed, options)
        },
    )
}

/// New units: coordinates become `origin + length·old`, and the response `level + size·old`.
#[derive(Debug, Clone, Copy)]
struct Units {
    origin: [f64; 2],
    length: f64,
    level: f64,
    size: f64,
}

const SAME: Units = Units { origin: [0.0; 2], length: 1.0, level: 0.0, size: 1.0 };

impl Units {
    fn convert(self, mut data: Simulated) -> Simulated {
        for (name, values) in &mut data.columns {
            let (shift, factor) = match name.as_str() {
                "east" => (self.origin[0], self.length),
                "north" => (self.origin[1], self.length),
                "y" => (self.level, self.size),
                _ => continue,
            };
            values.mapv_inplace(|value| shift + factor * value);
        }
        data
    }

    /// The shift and the factor that they bring to a parameter.
    fn effect(self, name: &str) -> (f64, f64) {
        match name {
            "(Intercept)" => (self.level, self.size),
            "x" => (0.0, self.size),
            "log_phi" | "presence:log_phi" => (self.length.ln(), 1.0),
            "log_df" => (0.0, 1.0),
            _ => (2.0 * self.size.ln(), 1.0),
        }
    }

    /// Checks that `new` is `old` in these units, in every estimate, standard error and prediction.
    fn check(self, old: &Model, new: &Model) -> Result<(), TestCaseError> {
        prop_assert!(old.fit().estimates.keys().eq(new.fit().estimates.keys()));
        for (method, estimate) in &old.fit().estimates {
            for (a, b) in estimate.parameters.iter().zip(&new.fit().estimates[method].parameters) {
                let (shift, factor) = self.effect(&a.name);
                let agree = match (a.estimate.zip(a.se), b.estimate.zip(b.se)) {
                    (Some((value, se)), Some((new_value, new_se))) => {
                        let errors = [(new_value - shift) / factor - value, new_se / factor - se];
                        errors.iter().all(|error| error.abs() <= TOLERANCE * se)
                    }
                    (first, second) => first.is_none() && second.is_none(),
                };
                prop_assert!(agree, "{method}: {a:?} became {b:?}");
            }
        }
        let mut targets = simulate(20, 0);
        targets.columns[..2].iter_mut().for_each(|(_, axis)| *axis *= 4.0);
        let (a, b) = (predict(old, &targets), predict(new, &self.convert(targets)));
        for i in 0..20 {
            let errors =
                [(b.mean[i] - self.level) / self.size - a.mean[i], b.sd[i] / self.size - a.sd[i]];
            prop_assert!(
                errors.iter().all(|error| error.abs() <= TOLERANCE * a.sd[i]),
                "{errors:?}"
            );
        }
        Ok(())
    }

    fn change_nothing(self, (seed, options): (u64, Options)) -> Result<(), TestCaseError> {
        let data = simulate(ROWS, seed);
        self.check(&model(&data, &options), &model(&self.convert(data), &options))
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12,
        max_shrink_iters: 20,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_order_of_rows(
        (seed, options) in cases(),
        order in Just((0..ROWS).collect::<Vec<_>>()).prop_shuffle().no_shrink(),
        on_lattice: bool,
    ) {
        let mut data = simulate(ROWS, seed);
        if on_lattice {
            // Rounding makes ties in distance, and repeated locations.
            data.columns[..2].iter_mut().for_each(|(_, axis)| axis.mapv_inplace(|v| (8.0 * v).round() / 8.0));
        }
        let original = model(&data, &options);
        data.columns.iter_mut().for_each(|(_, values)| *values = values.select(Axis(0), &order));
        SAME.check(&original, &model(&data, &options))?;
    }

    #[test]
    fn the_unit_of_length(case in cases(), power in -6.0..6.0) {
        Units { length: 10f64.powf(power), ..SAME }.change_nothing(case)?;
    }

    #[test]
    fn the_unit_of_the_response(case in cases(), power in -8.0..8.0, level in -1e4..1e4) {
        let size = 10f64.powf(power);
        Units { size, level: level * size, ..SAME }.change_nothing(case)?;
    }

    #[test]
    fn the_origin(case in cases(), origin in [-1e7..1e7, -1e7..1e7]) {
        Units { origin, ..SAME }.change_nothing(case)?;
    }

    #[test]
    fn order_length_and_origin_beyond_gaussian_data(
        (seed, options) in other_families(),
        order in Just((0..ROWS).collect::<Vec<_>>()).prop_shuffle().no_shrink(),
        power in -3.0..3.0,
        origin in [-1e4..1e4, -1e4..1e4],
    ) {
        let mut data = simulate_as(options.family, ROWS, seed);
        let original = model(&data, &options);
        data.columns.iter_mut().for_each(|(_, values)| *values = values.select(Axis(0), &order));
        let units = Units { length: 10f64.powf(power), origin, ..SAME };
        units.check(&original, &model(&units.convert(data), &options))?;
    }

    #[test]
    fn order_and_units_with_a_dispersion(
        (seed, mut options) in dispersed_families(),
        order in Just((0..ROWS).collect::<Vec<_>>()).prop_shuffle().no_shrink(),
        power in -3.0..3.0,
    ) {
        options = options.for_method(Method::Vecchia);
        let mut data = simulate_as(options.family, ROWS, seed);
        let original = model(&data, &options);
        data.columns.iter_mut().for_each(|(_, values)| *values = values.select(Axis(0), &order));
        let size = if options.family == Family::StudentT { 100f64.powf(power) } else { 1.0 };
        let units = Units { length: 10f64.powf(power), size, ..SAME };
        units.check(&original, &model(&units.convert(data), &options))?;
    }

    #[test]
    fn the_number_of_threads(
        gaussian in cases(),
        other in prop_oneof![other_families(), dispersed_families()],
        threads in 2..8usize,
    ) {
        for (seed, options) in [gaussian, other] {
            let [one, many] = [1, threads].map(|threads| {
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                    let data = simulate_as(options.family, ROWS, seed);
                    let model = model(&data, &options);
                    (model.fit().clone(), predict(&model, &data))
                })
            });
            prop_assert!(one == many);
        }
    }
}

/// Small blocks of counts have long searches with many shortened steps, so a tie in any of the
/// search's rules would let rounding send it another way.
#[test]
fn rounding_seldom_changes_the_search_of_a_block() {
    let mut options = options();
    (options.family, options.blocks, options.no_joint) = (Family::Poisson, Some(4), true);
    let moved = Units { origin: [-420.6, 77.7], ..SAME };
    let is_changed = |&seed: &u64| {
        let data = simulate_as(options.family, ROWS, seed);
        let (old, new) = (model(&data, &options), model(&moved.convert(data), &options));
        let intercept =
            |model: &Model| model.fit().estimates["bar"].parameters[0].estimate.unwrap();
        (intercept(&old) - intercept(&new)).abs() > 1e-7
    };
    let changed = (0..100).filter(is_changed).count();
    assert!(changed <= 4, "{changed}");
}
