//! Running the command in a folder of its own, and reading its JSON.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::sheet::Sheet;

/// The file and the true model of [`Folder::simulated`].
pub const MODEL: &str = "data.csv --formula 'y ~ x' --coords east,north";

/// The 97.5% point of the normal distribution.
pub const Z: f64 = 1.959_963_984_540_054;

/// A temporary working folder.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder in which `farmer simulate` has written `data.csv`.
    pub fn simulated(options: &str) -> Self {
        let folder = Self::new();
        folder.ok(&format!("simulate {options} --out data.csv"));
        folder
    }

    /// A folder with a copy of `file` as `data.csv`.
    pub fn with_copy_of(file: &Path) -> Self {
        let folder = Self::new();
        let bytes = fs::read(file)
            .unwrap_or_else(|cause| panic!("cannot read {}: {cause}", file.display()));
        folder.write("data.csv", bytes);
        folder
    }

    /// A folder with a copy of all that is in some folders of `tests`.
    pub fn with_files(folders: &[&str]) -> Self {
        let folder = Self::new();
        for name in folders {
            copy_all(
                &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name),
                &folder.path(""),
            );
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn data(&self) -> Sheet {
        Sheet::parse(&String::from_utf8(self.read("data.csv")).unwrap())
    }

    /// Rewrites `data.csv`.
    pub fn edit(&self, change: impl FnOnce(&mut Sheet)) {
        let mut sheet = self.data();
        change(&mut sheet);
        self.write("data.csv", sheet.to_string());
    }

    /// `farmer` with the words of `line`, in which single quotes keep words together.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_farmer"));
        for (k, part) in line.split('\'').enumerate() {
            if k % 2 == 1 {
                command.arg(part)
            } else {
                command.args(part.split_whitespace())
            };
        }
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// The standard output and standard error of a run that must end with `status`.
    #[track_caller]
    pub fn exits(&self, line: &str, status: i32) -> (String, String) {
        let Output { status: found, stdout, stderr } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(found.code(), Some(status), "farmer {line}\n{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.exits(line, 0).0
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub fn csv(&self, line: &str) -> Sheet {
        Sheet::parse(&self.ok(line))
    }

    /// The JSON of a fit of [`MODEL`].
    #[track_caller]
    pub fn fit(&self, options: &str) -> Value {
        self.json(&format!("fit {MODEL} {options}"))
    }

    /// Checks for exit status 2, no result, and a message that has each of `causes`.
    #[track_caller]
    pub fn refuses(&self, line: &str, causes: &[&str]) {
        let (stdout, stderr) = self.exits(line, 2);
        assert_eq!(stdout, "", "farmer {line}");
        for cause in causes {
            assert!(stderr.contains(cause), "farmer {line}\ndoes not mention {cause:?}:\n{stderr}");
        }
    }
}

/// Copies the files of a folder, and of those within it.
pub fn copy_all(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_all(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// Checks that two fits have the same rows, names and estimates.
#[track_caller]
pub fn assert_same_fit(found: &Value, expected: &Value, tolerance: f64, what: &str) {
    assert_eq!([&found["n"], &found["names"]], [&expected["n"], &expected["names"]], "{what}");
    let estimates = |fit: &Value| {
        Vec::from_iter(
            items(&best(fit)["parameters"]).iter().filter_map(|own| own["estimate"].as_f64()),
        )
    };
    assert_all_near(&estimates(found), &estimates(expected), tolerance, what);
}

/// Text on one line, with single spaces.
pub fn unwrapped(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// One of the public data sets, which are not shipped.
pub fn data_file(name: &str) -> PathBuf {
    let folder =
        std::env::var_os("FARMER_DATA").expect("set FARMER_DATA to the folder of reference data");
    Path::new(&folder).join(name)
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not an array"))
}

/// The recommended estimate of a fit.
pub fn best(fit: &Value) -> &Value {
    &fit["estimates"][fit["recommended"].as_str().unwrap()]
}

#[track_caller]
pub fn parameter<'a>(estimate: &'a Value, name: &str) -> &'a Value {
    let found = items(&estimate["parameters"]).iter().find(|parameter| parameter["name"] == name);
    found.unwrap_or_else(|| panic!("there is no {name} in {estimate}"))
}

/// One field of every parameter.
#[track_caller]
pub fn each(estimate: &Value, field: &str) -> Vec<f64> {
    items(&estimate["parameters"]).iter().map(|parameter| number(&parameter[field])).collect()
}

/// The first warning that has `words` in it.
pub fn warning<'a>(result: &'a Value, words: &str) -> Option<&'a str> {
    items(&result["warnings"])
        .iter()
        .filter_map(Value::as_str)
        .find(|warning| warning.contains(words))
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{what}: {found} is not within {tolerance} of {expected}"
    );
}

#[track_caller]
pub fn assert_all_near(found: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    for (k, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        assert_near(found, expected, tolerance, &format!("{what}, entry {k}"));
    }
}

/// A correct estimate strays beyond this many standard errors about once in 2,000 times.
const STANDARD_ERRORS: f64 = 3.5;

/// The most by which a test may let an estimate miss the truth, on the working scale.
fn largest_error(name: &str) -> f64 {
    match name {
        "psi" => 0.07,
        "rho" => 0.125,
        "x" | "power" => 0.25,
        // A factor of two in a variance or a range.
        _ => 0.7,
    }
}

/// Checks that an estimate is within [`STANDARD_ERRORS`] of the truth, and that this allows no more
/// than the [`largest_error`]. A test that fails the second check needs a better design.
#[track_caller]
pub fn assert_recovers(name: &str, estimate: f64, se: f64, truth: f64, what: &str) {
    let allowed = STANDARD_ERRORS * se;
    assert!(
        se > 0.0 && allowed <= largest_error(name),
        "{what}, {name}: a standard error of {se} cannot show an error of {}",
        largest_error(name)
    );
    assert_near(estimate, truth, allowed, &format!("{what}, {name}"));
}

/// Checks that the search converged and [recovers](assert_recovers) each true parameter.
#[track_caller]
pub fn assert_finds(estimate: &Value, truth: &[(&str, f64)], what: &str) {
    assert_finds_on_average(&[estimate], truth, what);
}

/// The same for the mean of the estimates from independent data sets.
#[track_caller]
pub fn assert_finds_on_average(estimates: &[&Value], truth: &[(&str, f64)], what: &str) {
    assert!(estimates.iter().all(|estimate| estimate["converged"] != false), "{what}");
    for &(name, value) in truth {
        let field = |field: &str| -> Vec<f64> {
            estimates.iter().map(|estimate| number(&parameter(estimate, name)[field])).collect()
        };
        let variance_of_sum: f64 = field("se").iter().map(|se| se * se).sum();
        let se = variance_of_sum.sqrt() / estimates.len() as f64;
        assert_recovers(name, mean(&field("estimate")), se, value, what);
    }
}

/// The truth of `farmer simulate` with its default coefficients and partial sill.
pub fn truth(phi: f64, tau2: f64) -> [(&'static str, f64); 5] {
    [
        ("(Intercept)", 1.0),
        ("x", 1.0),
        ("log_sigma2", 0.0),
        ("log_phi", phi.ln()),
        ("log_tau2", tau2.ln()),
    ]
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64)
        .sqrt()
}
