//! A prior as a user states it: P(phi < 10) = 0.05.

use std::fmt;
use std::str::FromStr;

use farmer_message::significant;

/// The prior probability that a parameter lies to one side of a value.
#[derive(Debug, Clone, PartialEq)]
pub struct Statement {
    /// The parameter, on its natural scale.
    pub name: String,
    /// Whether the side is above the value.
    pub is_above: bool,
    /// The value.
    pub value: f64,
    /// The probability.
    pub probability: f64,
}

impl FromStr for Statement {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = parse(text).ok_or_else(|| {
            format!("`{text}` is no statement of a probability; write one as P(phi < 10) = 0.05")
        })?;
        if !(parsed.probability > 0.0 && parsed.probability < 1.0) {
            return Err(format!("the probability in `{text}` must be above 0 and below 1"));
        }
        Ok(parsed)
    }
}

fn parse(text: &str) -> Option<Statement> {
    let number = |text: &str| text.trim().parse().ok().filter(|own: &f64| own.is_finite());
    let (event, probability) = text.rsplit_once('=')?;
    let event = event.trim().strip_prefix(['P', 'p'])?.trim_start();
    let event = event.strip_prefix('(')?.strip_suffix(')')?;
    let (name, rest) = event.split_at(event.rfind(['<', '>'])?);
    Some(Statement {
        name: name.trim().into(),
        is_above: rest.starts_with('>'),
        value: number(rest[1..].trim_start_matches('='))?,
        probability: number(probability)?,
    })
}

impl fmt::Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, probability, .. } = self;
        let side = if self.is_above { '>' } else { '<' };
        // Without its trailing zeros.
        let value: f64 = significant(self.value, 4).parse().unwrap_or(self.value);
        write!(f, "P({name} {side} {value}) = {probability}")
    }
}

#[cfg(test)]
mod tests {
    use super::Statement;

    #[test]
    fn it_reads_what_it_prints_and_refuses_the_rest() {
        let spellings = [
            ("P(phi<10)=.05", "P(phi < 10) = 0.05"),
            (" p ( sigma[ns(x, 2)1] >= 2.5e0 ) = 0.5 ", "P(sigma[ns(x, 2)1] > 2.5) = 0.5"),
        ];
        for (text, printed) in spellings {
            let statement: Statement = text.parse().unwrap();
            assert_eq!(statement.to_string(), printed);
            assert_eq!(printed.parse(), Ok(statement));
        }
        for text in ["", "phi=3", "P(phi<10)", "P(phi<10)=1", "P(phi<nan)=0.1", "P(phi)=0.1"] {
            assert!(text.parse::<Statement>().is_err(), "{text}");
        }
    }
}
