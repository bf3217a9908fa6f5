//! Values below a detection limit.

use crate::support::*;

fn write_limits(folder: &Folder) {
    folder.edit(|data| {
        let (values, flags) = (data.numbers("y"), data.numbers("censored"));
        data.put("y", |row| {
            format!("{}{}", if flags[row] == 1.0 { "< " } else { "" }, values[row])
        });
    });
}

#[test]
fn with_two_fifths_below_the_limit_the_slope_and_the_sill_are_found() {
    let folder = Folder::simulated("--n 6000 --phi 0.3 --tau2 0.2 --detection-limit 0.7");
    assert_near(mean(&folder.data().numbers("censored")), 0.4, 0.05, "the share below the limit");
    assert_finds(best(&folder.fit("--censored censored")), &truth(0.3, 0.2), "censored");
    // To take the limits for values flattens the slope.
    assert!(number(&parameter(best(&folder.fit("")), "x")["upper"]) < 0.7);
}

#[test]
fn a_cell_with_a_limit_says_what_a_flag_says() {
    let folder = Folder::simulated("--n 300 --phi 0.4 --detection-limit 0.5");
    let flagged = folder.fit("--censored censored");
    let count: f64 = folder.data().numbers("censored").iter().sum();
    assert_eq!(number(&flagged["model"]["censored_rows"]), count);

    write_limits(&folder);
    assert_eq!(folder.fit("--out model --report page.html"), flagged);
    assert_eq!(folder.fit("--censored censored"), flagged);
    assert_eq!(folder.csv("predict model --at data.csv").numbers("mean").len(), 300);
    let scores = folder.json(&format!("cv {MODEL} --folds 3"));
    assert!(warning(&scores, "raised to the limit").is_some());
    assert_near(number(&scores["coverage"]), 0.96, 0.04, "the coverage");
}

#[test]
fn with_nothing_below_a_limit_it_is_the_gaussian_fit() {
    let folder = Folder::simulated("--n 300 --phi 0.4 --tau2 0.3 --detection-limit -100");
    let [plain, censored] = ["", "--censored censored"]
        .map(|option| folder.fit(&format!("{option} --correction none")));
    assert_near(
        number(&best(&censored)["loglik"]),
        number(&best(&plain)["loglik"]),
        1e-5,
        "loglik",
    );
    assert_all_near(
        &each(best(&censored), "estimate"),
        &each(best(&plain), "estimate"),
        1e-3,
        "fit",
    );
}

#[test]
fn what_cannot_be_censored_is_refused() {
    let folder = Folder::simulated("--n 60 --beta 9,1 --detection-limit 8.5");
    folder.refuses(&format!("fit {MODEL} --censored x"), &["line 2", "column `x`"]);
    folder.refuses(
        &format!("fit {MODEL} --censored censored --family gamma"),
        &["--family gaussian"],
    );
    write_limits(&folder);
    folder.refuses(&format!("fit {MODEL} --family gamma"), &["column `y`", "gaussian"]);
    folder.refuses("fit data.csv --formula 'I(-y) ~ x' --coords east,north", &["rises with it"]);
    folder.edit(|data| data.put("y", |_| "<1"));
    folder.refuses(&format!("fit {MODEL}"), &["data.csv", "`y`"]);
}
