//! Random effects, and terms one at a time.

use farmer_table::{Formula, Frame};
use ndarray::array;

use crate::{csv, fails, learn, noise, read};

#[test]
fn a_random_term_is_split_into_effects_of_one_variance() {
    for (right, names, columns) in [
        ("(1|g)", "g", "g"),
        ("(1|factor(g)) + (1|C(h))", "g;h", "g;h"),
        ("(0+x|g) + (z-1|g) + (-1+log(w)|g)", "x|g;z|g;log(w)|g", "x;g;z;w"),
        ("(1|a/b/c)", "a;a:b;a:b:c", "a;b;c"),
        ("(1|a:b) + s(log(d), k = 5) + x", "a:b;s(log(d))", "a;b;d;x"),
        ("(1+x||g)", "g;x|g", "g;x"),
        ("(x||a/b)", "a;x|a;a:b;x|a:b", "a;x;b"),
        ("I(a | b)", "", "a;b"),
    ] {
        let formula = Formula::parse(&format!("y ~ {right}")).unwrap();
        assert_eq!(formula.effect_names().join(";"), names);
        assert_eq!(formula.predictor_columns().join(";"), columns);
        assert!(formula.has_intercept());
    }
}

#[test]
fn groups_are_labels_and_new_ones_are_numbered_after_the_known() {
    let data = "y,x,g,k\n1,5,b,10\n2,6,a,9\n3,7,,1\n4,8,b,9.0\nNA,9,c,2\n";
    let (design, frame) = learn("y ~ (1|g) + (0 + I(2*x)|k) + (1|g:k)", data).unwrap();
    assert_eq!((design.names(), &frame.rows[..]), (&["(Intercept)".into()][..], &[0, 1, 3][..]));
    let describe =
        |j: usize| (design.effects()[j].levels().join(";"), design.effects()[j].has_slope());
    assert_eq!(describe(0), ("a;b".into(), false));
    assert_eq!(describe(1), ("9;10".into(), true));
    assert_eq!(describe(2), ("a:9;b:9;b:10".into(), false));
    let levels = |frame: &Frame| Vec::from_iter(frame.effects.iter().map(|own| own.levels.clone()));
    assert_eq!(levels(&frame), [[1, 0, 1], [1, 0, 0], [2, 0, 1]]);
    assert_eq!(frame.effects[0].values, array![[1.], [1.], [1.]]);
    assert_eq!(frame.effects[1].values, array![[10.], [12.], [16.]]);

    let new = read("x,g,k\n1,z,09\n1,a,10\n1,c,other\n1,z,9\n").unwrap();
    assert_eq!(levels(&design.apply(&new).unwrap()), [[3, 0, 2, 3], [0, 1, 2, 0], [5, 3, 4, 5]]);
}

#[test]
fn groups_may_be_many_and_may_hold_colons() {
    let (design, _) = learn("y ~ (1|g)", &csv("y,g", 3000, |i| format!("{i},s{i}"))).unwrap();
    assert_eq!(design.effects()[0].levels().len(), 3000);
    let (design, frame) = learn("y ~ (1|a:b)", "y,a,b\n1,p:q,r\n2,p,q:r\n").unwrap();
    assert_eq!(design.effects()[0].levels(), [r"p:q\:r", r"p\:q:r"]);
    assert_eq!(frame.effects[0].levels, [1, 0]);
}

#[test]
fn an_effect_that_cannot_vary_is_refused() {
    let data = "y,x,g,h\n1,0,a,u\n2,0,b,u\nNA,1,b,v\n";
    fails(learn("y ~ (1|h)", data), &["`h` is constant"]);
    fails(learn("y ~ (0 + x|g)", data), &["`x` is constant"]);
    fails(learn("y ~ (0 + h|g)", data), &["line 2", "`h`", "not a number"]);
}

#[test]
fn the_terms_add_up_to_the_whole_and_each_reads_only_its_columns() {
    let row = |i| {
        let [x, z, w] = [0, 1, 2].map(|stream| noise(i, stream));
        format!("{i},{x},{z},{w},{},{}", ["a", "b", "c"][i % 3], i % 7)
    };
    let data = csv("y,x,z,w,g,h", 60, row);
    let formula = "y ~ poly(x, 2) * g + s(scale(z)) + s(w, bs = 'cc') + (x || h) + offset(w)";
    let (design, whole) = learn(formula, &data).unwrap();
    let terms = [("poly(x, 2)", 1..3), ("g", 3..5), ("s(scale(z))", 5..6), ("poly(x, 2):g", 6..10)];
    assert_eq!(design.terms(), terms.map(|(name, columns)| (name.into(), columns)));
    assert_eq!(design.reference_levels(), [("ga".into(), 3..5)]);

    let mut rest = whole.clone();
    for (name, columns) in [
        ("poly(x, 2)", "x"),
        ("g", "g"),
        ("s(scale(z))", "z"),
        ("poly(x, 2):g", "x;g"),
        ("s(w)", "w"),
        ("h", "h"),
        ("x|h", "x;h"),
    ] {
        let read_columns = design.term_columns(name).unwrap();
        assert_eq!(read_columns.join(";"), columns);
        let options = Default::default();
        let table =
            farmer_table::Table::from_reader(data.as_bytes(), "t", &options, Some(&read_columns));
        let part = design.apply_term(name, &table.unwrap()).unwrap();
        assert_eq!(part.offset.to_vec(), [0.0; 60]);
        rest.matrix -= &part.matrix;
        for (rest, part) in rest.effects.iter_mut().zip(part.effects) {
            rest.values -= &part.values;
            rest.levels.iter_mut().zip(part.levels).for_each(|(rest, part)| *rest -= part);
        }
    }
    assert!(rest.matrix.indexed_iter().all(|((_, j), &value)| value == f64::from(j == 0)));
    assert!(rest.effects.iter().flat_map(|own| &own.values).all(|&value| value == 0.0));
    assert!(rest.effects.iter().flat_map(|own| &own.levels).all(|&level| level == 0));

    assert_eq!(design.term_columns("x"), None);
    fails(design.apply_term("x", &read(&data).unwrap()), &["no term `x`", "`g`", "`s(w)`"]);
}
