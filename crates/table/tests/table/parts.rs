use farmer_table::{Column, Design, Formula, Levels, Moments, Table, find_columns};
use ndarray::{Array2, Axis, s};

use crate::{csv, fails, noise, read};

fn table(group: Column) -> Table {
    let y = Column::Numbers((0..6).map(|i| noise(i, 0)).collect());
    Table::from_columns("the frame", vec![("y".into(), y), ("g".into(), group)]).unwrap()
}

fn categories(codes: [i32; 6], levels: &[&str]) -> Table {
    table(Column::Categories {
        codes: codes.into(),
        levels: levels.iter().map(|&level| level.into()).collect(),
    })
}

fn merged(formula: &str, parts: &[Table]) -> farmer_table::Result<Design> {
    let formula = Formula::parse(formula)?;
    let first = Levels::of(&formula, &parts[0])?;
    parts[1..]
        .iter()
        .try_fold(first, |all, part| all.merge(Levels::of(&formula, part)?))?
        .design(&formula)
}

#[test]
fn declared_categories_keep_their_order_and_logicals_are_factors_and_numbers() {
    let learn = |formula, table: &Table| {
        Design::learn(&Formula::parse(formula).unwrap(), table, &[]).unwrap()
    };
    let (design, frame) =
        learn("y ~ g", &categories([0, 2, 3, -1, 0, 2], &["low", "unused", "mid", "high"]));
    assert_eq!(design.names(), ["(Intercept)", "gmid", "ghigh"]);
    assert_eq!(
        (frame.dropped, frame.matrix.column(1).to_vec()),
        (1, vec![0.0, 1.0, 0.0, 0.0, 1.0])
    );

    let truths = table(Column::Logical(vec![
        Some(true),
        Some(false),
        None,
        Some(true),
        Some(false),
        Some(true),
    ]));
    assert_eq!(learn("y ~ g", &truths).0.names(), ["(Intercept)", "gTRUE"]);
    assert_eq!(learn("g ~ y", &truths).1.response.to_vec(), [1.0, 0.0, 1.0, 0.0, 1.0]);
}

#[test]
fn the_levels_of_parts_give_the_design_of_the_whole() {
    let row = |i: usize| {
        format!(
            "{},{},{},{}",
            noise(i, 0),
            ["b", "C", "a"][i / 20],
            [10, 9, 100][i % 60 / 7 % 3],
            noise(i, 1)
        )
    };
    let (whole, formula) =
        (read(csv("y,g,k,x", 60, row)).unwrap(), "y ~ g*x + factor(k) + I(x > 0.9)");
    let parts: Vec<Table> =
        (0..60).collect::<Vec<_>>().chunks(9).map(|rows| whole.select(rows)).collect();
    assert_eq!(
        merged(formula, &parts).unwrap(),
        Design::learn(&Formula::parse(formula).unwrap(), &whole, &[]).unwrap().0
    );
    fails(merged("y ~ g", &parts[..2]), &["`g`"]);

    let ordered = [0, 1].map(|code| categories([code; 6], &["z", "a"]));
    assert_eq!(merged("y ~ g", &ordered).unwrap().names()[1], "ga");
    assert_eq!(
        merged("y ~ g", &[categories([0; 6], &["z"]), categories([0; 6], &["a"])]).unwrap().names()
            [1],
        "gz"
    );
    fails(
        merged("y ~ g", &[ordered[0].clone(), table(Column::Numbers(vec![1.0; 6]))]),
        &["`g`", "one type"],
    );
}

#[test]
fn the_stand_in_of_merged_moments_has_the_means_and_covariances_of_all_the_rows() {
    let entry = |(i, j): (usize, usize)| [1.0, 5e6 + noise(i, 1), 1e-4 * noise(i, 2), i as f64][j];
    let matrix = Array2::from_shape_fn((700, 4), entry);
    let parts = [0..1, 1..1, 1..400, 400..700]
        .into_iter()
        .filter_map(|rows| Moments::of(matrix.slice(s![rows, ..])));
    let describe = |rows: &Array2<f64>| {
        let means = rows.mean_axis(Axis(0)).unwrap();
        let centred = rows - &means;
        (centred.t().dot(&centred) / rows.nrows() as f64, means)
    };
    let (found, truth) =
        (describe(&parts.reduce(Moments::merge).unwrap().stand_in()), describe(&matrix));
    for ((j, k), entry) in truth.0.indexed_iter() {
        assert!(
            (found.0[[j, k]] - entry).abs() <= 1e-7 * (truth.0[[j, j]] * truth.0[[k, k]]).sqrt(),
            "{j}, {k}"
        );
        assert!((found.1[j] / truth.1[j] - 1.0).abs() < 1e-13);
    }
}

#[test]
fn columns_are_found_as_a_table_finds_them_and_a_part_counts_the_rows_before_it() {
    let names = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>();
    let header = names(&["Rain Fall", "east", "x"]);
    assert_eq!(find_columns(&header, &names(&["x", "rain_fall", "x"]), "t").unwrap(), [0, 2]);
    fails(find_columns(&header, &names(&["eats"]), "t"), &["did you mean `east`"]);
    let part = Table::from_part(
        "a.parquet",
        100,
        vec![("x".into(), Column::Numbers(vec![1.0, f64::INFINITY]))],
    );
    fails(part.unwrap().numbers("x"), &["a.parquet, row 102"]);
}

#[test]
fn parts_refuse_what_needs_all_the_rows_and_learn_the_rest() {
    let row = |i: usize| format!("{},9,{},{}", i % 5, ["a", "b", "c"][i / 10], 1.0 + noise(i, 0));
    let whole = read(csv("k,n,g,x", 30, row)).unwrap();
    let parts = [0..10, 10..30].map(|rows| whole.select(&Vec::from_iter(rows)));

    let text = "cbind(k, n - k) ~ C(g, Treatment('c')) + np.log(x) + poly(x, 2, raw = True)";
    let formula = Formula::parse(text).unwrap();
    assert_eq!(formula.term_needing_all_rows(), None);
    assert_eq!(merged(text, &parts).unwrap(), Design::learn(&formula, &whole, &[]).unwrap().0);

    let levels = Levels::of(&Formula::parse("k ~ x").unwrap(), &whole).unwrap();
    let terms = "poly(x, 2);ns(x, 2);bs(x);s(x, k = 4);(1 | g/n);I(center(x)^2);offset(scale(x));\
                 poly(scale(x), 2, raw = TRUE)";
    for term in terms.split(';') {
        let formula = Formula::parse(&format!("k ~ n + {term}")).unwrap();
        assert_eq!(formula.term_needing_all_rows().unwrap(), term);
        fails(Levels::of(&formula, &whole), &[term, "one process"]);
        fails(levels.clone().design(&formula), &[term]);
    }
    fails(merged("k ~ .", &parts), &["name each"]);
}
