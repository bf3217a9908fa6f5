//! Seeded random input.

use farmer_table::{Column, Design, Formula, Frame, Table};
use ndarray::{Array2, Axis, concatenate};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{assert_close, csv, noise, read};

fn formula() -> impl Strategy<Value = String> {
    let leaf = select(&["x", "z", "g", "`a b`", "1", "0", "2", "1e300", "'u'", "é", "."][..])
        .prop_map(String::from);
    let expression = leaf.prop_recursive(4, 12, 2, |inner| {
        let operator =
            select(&["+", "+", "-", "*", ":", "/", "^", ">", "==", "&", "|", "||", "**"][..]);
        let function = select(
            &["", "-", "!", "I", "log", "factor", "offset", "C", "np.exp", "scale", "s"][..],
        );
        let call = select(
            &[
                "poly(_, 2)",
                "splines::ns(_, df=2)",
                "bs(_, knots=[0.5])",
                "s(_, bs='cc')",
                "(1|_)",
                "(_||g)",
                "scale(_, F)",
            ][..],
        );
        prop_oneof![
            (inner.clone(), operator, inner.clone())
                .prop_map(|(a, operator, b)| format!("{a}{operator}{b}")),
            (function, inner.clone()).prop_map(|(function, a)| format!("{function}({a})")),
            (call, inner).prop_map(|(call, a)| call.replace('_', &a)),
        ]
    });
    expression.prop_map(|right| format!("y ~ {right}"))
}

/// The design matrix and, beside it, the levels and values of the effects.
fn all_columns(frame: &Frame) -> Array2<f64> {
    frame.effects.iter().fold(frame.matrix.clone(), |all, effect| {
        let levels = Array2::from_shape_fn((all.nrows(), 1), |(i, _)| effect.levels[i].into());
        concatenate![Axis(1), all, levels, effect.values]
    })
}

fn learn_on(term: &str, x: Vec<f64>) -> (Design, Frame) {
    let columns = ["y", "x"].map(|name| (name.into(), Column::Numbers(x.clone())));
    let table = Table::from_columns("t", columns.into()).unwrap();
    Design::learn(&Formula::parse(&format!("y ~ {term}")).unwrap(), &table, &[]).unwrap()
}

const CURVES: [&str; 6] =
    ["poly(x, 4)", "scale(x)", "ns(x, 4)", "bs(x, 6)", "s(x)", "s(x, bs='cc')"];

fn skewed_values() -> impl Strategy<Value = Vec<f64>> {
    vec((0..2000).prop_map(|i| (f64::from(i) / 500.0).exp()), 20..40)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_order_of_the_rows_does_not_matter(
        term in select([&CURVES[..], &["(1|x)"]].concat()),
        x in skewed_values(),
    ) {
        let (design, frame) = learn_on(term, x.clone());
        let (other, reversed) = learn_on(term, x.into_iter().rev().collect());
        prop_assert_eq!(design, other);
        let mut columns = all_columns(&reversed);
        columns.invert_axis(Axis(0));
        prop_assert_eq!(all_columns(&frame), columns);
    }

    #[test]
    fn units_and_origin_do_not_matter(
        term in select(&CURVES[..]),
        x in skewed_values(),
        unit in select(&[1e-150, 0.3, 1e150][..]),
        origin in select(&[0.0, -20.0, 5e6][..]),
    ) {
        let (_, frame) = learn_on(term, x.clone());
        let (design, mut moved) = learn_on(term, x.iter().map(|x| unit * (x + origin)).collect());
        if let Some(j) = design.effects().first().and_then(|own| own.smooth()?.line_column()) {
            moved.matrix.column_mut(j).mapv_inplace(|line| line / unit);
        }
        assert_close(&all_columns(&moved), &all_columns(&frame), 1e-6, term);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn numbers_read_back_exactly(
        rows in vec([-1e7..1e7f64, -1.0..1.0f64, -1e-9..1e-9f64], 1..8),
        (delimiter, mark) in select(&[(",", "."), (";", ","), (";", "."), ("\t", ","), ("  ", "."), (" ", ",")][..]),
        end in select(&["\n", "\r\n", "\r"][..]),
    ) {
        let line = |i: usize| rows[i].map(|value| format!("{value:?}").replace('.', mark)).join(delimiter);
        let table = read(csv(&["a", "b", "c"].join(delimiter), rows.len(), line).replace('\n', end)).unwrap();
        for (j, name) in ["a", "b", "c"].into_iter().enumerate() {
            prop_assert_eq!(table.numbers(name).unwrap().to_vec(), rows.iter().map(|row| row[j]).collect::<Vec<_>>());
        }
    }

    #[test]
    fn no_file_panics(bytes in vec(select(&b"xy#12.,,;\t \"\n\n\r\0\xc3\xa9\xff\xfe"[..]), 0..60)) {
        if let Ok(table) = read(bytes) {
            for name in table.names() {
                let _ = table.numbers(name);
                if let Ok(labels) = table.labels(name) {
                    prop_assert_eq!(labels.codes.len(), table.rows());
                }
            }
        }
    }

    #[test]
    fn no_formula_text_panics(
        letters in vec(select(Vec::from_iter("xé1e.`'\"()+-:^,~ I!=|*[]sC".chars())), 0..12),
    ) {
        let _ = Formula::parse(&format!("y~{}", String::from_iter(letters)));
    }

    #[test]
    fn a_stored_design_gives_the_same_frame(text in formula()) {
        let Ok(formula) = Formula::parse(&text) else { return Ok(()) };
        prop_assert_eq!(&Formula::parse(&formula.to_string()).unwrap(), &formula);
        let row = |i| format!("{i},{},{},{},{},{}", noise(i, 0), i % 3, ["u", "v"][i % 2], noise(i, 1), noise(i, 2));
        let table = read(csv("y,x,z,g,a b,é", 24, row)).unwrap();
        if let Ok((design, frame)) = Design::learn(&formula, &table, &[]) {
            let loaded: Design = serde_json::from_str(&serde_json::to_string(&design).unwrap()).unwrap();
            prop_assert!(all_columns(&frame).iter().all(|value| value.is_finite()));
            prop_assert_eq!(loaded.apply_with_response(&table).unwrap(), frame);
            let bytes = postcard::to_stdvec(&(&design, 7)).unwrap();
            prop_assert_eq!(postcard::from_bytes::<(Design, i32)>(&bytes).unwrap(), (design, 7));
        }
    }
}
