//! Saving and loading a model.

use farmer::{Family, Kernel, Method, Model, Options, Smoothness};

use crate::support::{model, options, predict, simulate, simulate_as};

fn bytes(model: &Model) -> Vec<u8> {
    let mut bytes = vec![];
    model.write(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_loaded_model_is_the_saved_one() {
    let changes: [fn(&mut Options); 6] = [
        |_| (),
        |options| options.no_joint = true,
        |options| (options.lonlat, options.anisotropic) = (true, true),
        |options| {
            (options.kernel, options.smoothness) =
                (vec![Kernel::Matern], Some(Smoothness::Estimate))
        },
        |options| {
            (options.kernel, options.method) = (vec![Kernel::Spherical; 2], Some(Method::Vecchia))
        },
        |options| {
            options.formula = "y ~ I(x > 0) * east + offset(exp(x))".into();
            options.fix.insert("tau2".into(), 0.0);
        },
    ];
    let (data, targets, folder) = (simulate(600, 1), simulate(50, 2), tempfile::tempdir().unwrap());
    for change in changes {
        let (mut options, path) = (options(), folder.path().join("model"));
        change(&mut options);
        let saved = model(&data, &options);
        saved.save(&path).unwrap();
        let loaded = Model::load(&path).unwrap();
        assert_eq!((loaded.fit(), loaded.options()), (saved.fit(), &options));
        assert_eq!(predict(&loaded, &targets), predict(&saved, &targets));
        assert!(bytes(&loaded) == bytes(&saved), "{options:?}");
    }
}

#[test]
fn so_is_one_with_parameters_of_its_family_or_with_a_hurdle() {
    let kinds = [
        (Family::CompoundPoisson, false),
        (Family::StudentT, false),
        (Family::NegativeBinomial, true),
    ];
    for (family, hurdle) in kinds {
        let mut options = options();
        (options.family, options.hurdle) = (family, hurdle);
        options.formula = "y ~ x + offset(0.1 * east)".into();
        let (saved, targets) = (model(&simulate_as(family, 600, 1), &options), simulate(50, 2));
        let loaded = Model::read(&bytes(&saved)[..], "the file").unwrap();
        assert_eq!((loaded.fit(), loaded.observed()), (saved.fit(), saved.observed()));
        assert_eq!(predict(&loaded, &targets), predict(&saved, &targets));
        assert!(bytes(&loaded) == bytes(&saved), "{family}");
    }
}

#[test]
fn no_truncation_or_changed_bit_goes_unnoticed() {
    let saved = model(&simulate(30, 1), &options());
    let whole = bytes(&saved);
    for place in 0..whole.len() {
        let message = Model::read(&whole[..place], "the file").unwrap_err().to_string();
        assert!(message.contains("truncated"), "at {place}: {message}");
        let mut changed = whole.clone();
        changed[place] ^= 1 << (place % 8);
        // A few bits, such as those of gzip's time stamp, carry nothing.
        if let Ok(loaded) = Model::read(&changed[..], "the file") {
            assert!(bytes(&loaded) == whole, "at {place}");
        }
    }
}

/// Opens the file of a format version, and checks that it predicts as it did when it was written.
fn saved_in_format(version: u32) -> Model {
    let path =
        |ending| format!("{}/tests/models/format-{version}.{ending}", env!("CARGO_MANIFEST_DIR"));
    let model = Model::load(path("farmer")).unwrap();
    let then = farmer::Table::read(path("csv"), &Default::default(), None).unwrap();
    let now = model.predictor(&Default::default()).unwrap().predict(&then).unwrap();
    for (name, found) in [("mean", now.mean), ("sd", now.sd)] {
        let changes = found - then.numbers(name).unwrap();
        assert!(changes.iter().all(|change| change.abs() < 1e-6), "{name}");
    }
    let estimates = model.fit().estimates.keys().filter(|name| *name != "posterior");
    assert_eq!(estimates.collect::<Vec<_>>(), ["bar", "fem", "joint", "rem"]);
    model
}

#[test]
fn models_of_every_format_version_open_and_predict_as_they_did() {
    let first = saved_in_format(1);
    let fit = first.fit();
    assert_eq!((fit.n, fit.blocks.len(), fit.recommended.as_str()), (200, 4, "joint"));

    let second = saved_in_format(2);
    let terms: Vec<&str> = second.fit().terms.iter().map(|term| term.name.as_str()).collect();
    assert_eq!(terms, ["poly(hour, 2)", "s(d)", "(1|soil)"]);
    assert_eq!(second.options().varying, ["x"]);

    let third = saved_in_format(3);
    let surfaces = third.fitted().nonstationary.as_ref().unwrap();
    assert!(surfaces.sill.is_some() && surfaces.nugget.is_some());

    let fourth = saved_in_format(4);
    let posterior = fourth.fit().posterior.as_ref().unwrap();
    assert_eq!((posterior.draws.len(), &*posterior.priors[1]), (200, "P(phi < 0.1) = 0.05"));
}
