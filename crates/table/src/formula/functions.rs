//! The functions that a formula may call, and what to write in place of some that it may not.

use super::expr::Expr;
use crate::error::{Error, Result, shorten};

/// Each function of farmer 0.1, with the least and the most arguments that it takes.
const ORIGINAL: [(&str, usize, usize); 14] = [
    ("I", 1, 1),
    ("abs", 1, 1),
    ("as.factor", 1, 1),
    ("cos", 1, 1),
    ("elogit", 2, 2),
    ("exp", 1, 1),
    ("factor", 1, 1),
    ("log", 1, 2),
    ("log10", 1, 1),
    ("log1p", 1, 1),
    ("log2", 1, 1),
    ("offset", 1, 1),
    ("sin", 1, 1),
    ("sqrt", 1, 1),
];

/// The functions whose arguments after the first are settings.
const WITH_SETTINGS: [&str; 8] = ["C", "bs", "center", "ns", "poly", "s", "scale", "standardize"];
/// The functions that make the value of a setting.
const IN_SETTINGS: [&str; 2] = ["Treatment", "c"];

const OF_NUMPY: [&str; 9] = ["abs", "cos", "exp", "log", "log10", "log1p", "log2", "sin", "sqrt"];
/// Each way to name a package, and the functions that may follow it.
const PACKAGES: [(&str, &[&str]); 5] = [
    ("np.", &OF_NUMPY),
    ("numpy.", &OF_NUMPY),
    ("splines::", &["bs", "ns"]),
    ("stats::", &["poly"]),
    ("mgcv::", &["s"]),
];

const TRUTHS: [&str; 6] = ["TRUE", "True", "T", "FALSE", "False", "F"];

pub(super) fn is_original(name: &str) -> bool {
    ORIGINAL.iter().any(|function| function.0 == name)
}

/// A known function, as it is spelt.
pub(super) struct Function {
    package: Option<&'static str>,
    name: &'static str,
}

impl Function {
    pub(super) fn find(spelling: &str) -> Result<Self> {
        for (package, names) in PACKAGES {
            if let Some(name) =
                names.iter().find(|name| spelling.strip_prefix(package) == Some(name))
            {
                return Ok(Self { package: Some(package), name });
            }
        }
        let listed = ORIGINAL.map(|function| function.0).into_iter().chain(WITH_SETTINGS);
        let mut known = listed.clone().chain(IN_SETTINGS).chain(["Q", "cbind"]);
        if let Some(name) = known.find(|name| *name == spelling) {
            return Ok(Self { package: None, name });
        }
        let advice = match spelling {
            "cr" => "for a natural cubic spline write ns(x, df = 4), or for a smooth s(x)".into(),
            "cc" => "for a cyclic smooth write s(x, bs = \"cc\")".into(),
            "te" | "ti" | "t2" => {
                "add a smooth of each variable, as in s(x) + s(z), or cross two splines, as in \
                 ns(x, 3) * ns(z, 3)"
                    .into()
            }
            "np.power" | "numpy.power" | "np.square" | "numpy.square" => {
                "write a power as in I(x**2)".into()
            }
            _ => format!("the functions are {}", listed.collect::<Vec<_>>().join(", ")),
        };
        Err(Error::Formula(format!("{}() is not known; {advice}", shorten(spelling))))
    }

    pub(super) fn call(self, mut arguments: Vec<Expr>) -> Result<Expr> {
        if self.name == "Q" {
            return quoted_column(&arguments);
        }
        if WITH_SETTINGS.contains(&self.name) {
            arguments.iter_mut().skip(1).for_each(read_truth);
        } else if !IN_SETTINGS.contains(&self.name) {
            self.check_values(&arguments)?;
        }
        let call = Expr::Call(self.name, arguments);
        Ok(match self.package {
            Some(package) => Expr::Packaged(package, Box::new(call)),
            None => call,
        })
    }

    fn check_values(&self, arguments: &[Expr]) -> Result<()> {
        let name = format!("{}{}", self.package.unwrap_or_default(), self.name);
        let (least, most) = match ORIGINAL.iter().find(|function| function.0 == self.name) {
            // NumPy's logarithm has no base.
            Some(_) if self.package.is_some() => (1, 1),
            Some(&(_, least, most)) => (least, most),
            // Only `cbind` is left.
            None => (2, 2),
        };
        if !(least..=most).contains(&arguments.len()) {
            let takes = ["one argument", "one or two arguments", "two arguments"][least + most - 2];
            return Err(Error::Formula(format!("{name}() takes {takes}, not {}", arguments.len())));
        }
        if arguments.iter().any(|argument| matches!(argument, Expr::Named(..))) {
            return Err(Error::Formula(format!(
                "{name}() takes no named argument; leave out the name or, to compare, write =="
            )));
        }
        Ok(())
    }
}

fn quoted_column(arguments: &[Expr]) -> Result<Expr> {
    match arguments {
        [Expr::Text(name)] => Ok(Expr::Column(name.clone())),
        _ => Err(Error::Formula("Q() takes one name in quotes, as in Q(\"soil depth\")".into())),
    }
}

/// Only in a setting are these words not the names of columns, for `T` is often a temperature.
fn read_truth(setting: &mut Expr) {
    match setting {
        Expr::Named(_, value) => read_truth(value),
        Expr::Column(name) => {
            if let Some(word) = TRUTHS.into_iter().find(|word| word == name) {
                *setting = Expr::Truth(word);
            }
        }
        _ => {}
    }
}
