//! The values that a response can take, and which family would take any other.

use farmer_message::{setting, switch};

/// Above this, a double cannot tell a count from its neighbours.
const LARGEST_COUNT: f64 = 9e15;
/// The square of a larger amount, or the reciprocal of a smaller one's, could overflow.
const LARGEST_AMOUNT: f64 = 1e100;
const CORRECT_IT: &str = "correct it, or declare it missing";

/// The support of a family.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Values {
    /// Whole numbers from zero to the number of trials.
    Successes,
    /// Whole numbers from zero.
    Counts,
    /// Whole numbers from one.
    PositiveCounts,
    /// Zero, or any positive number.
    Amounts,
    /// Any positive number.
    Positive,
    /// Any number between 0 and 1, but neither of those.
    Proportions,
    /// Any number.
    Real,
    /// Any number, or only a limit that it lies below.
    Censored,
}

/// Why a row cannot be one of a family.
#[derive(Debug, Clone)]
pub struct OutOfSupport {
    /// Whether the fault is in the number of trials, and not in the response.
    pub in_trials: bool,
    /// What is wrong, and the remedy.
    pub problem: String,
}

impl Values {
    /// Whether the response is a part of some trials.
    pub fn has_trials(self) -> bool {
        self == Self::Successes
    }

    /// Whether η is the logarithm of a mean, so that an offset is the logarithm of an exposure.
    pub fn is_rate(self) -> bool {
        matches!(self, Self::Counts | Self::PositiveCounts | Self::Amounts | Self::Positive)
    }

    /// Whether the response is η plus an error, in whatever units the user has.
    pub fn is_measurement(self) -> bool {
        matches!(self, Self::Real | Self::Censored)
    }

    /// Whether the response is a whole number.
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Successes | Self::Counts | Self::PositiveCounts)
    }

    /// The least response, if that has a probability of its own. Rows that all have it would send η
    /// to minus infinity.
    pub fn floor(self) -> Option<f64> {
        match self {
            Self::Successes | Self::Counts | Self::Amounts => Some(0.0),
            Self::PositiveCounts => Some(1.0),
            Self::Positive | Self::Proportions | Self::Real | Self::Censored => None,
        }
    }

    /// Refuses a row that lies outside the support.
    pub fn check(self, response: f64, trials: f64) -> Result<(), OutOfSupport> {
        if self.has_trials() && !is_count(trials) {
            let problem = format!(
                "the number of trials is {trials}, but must be a whole number, not negative"
            );
            return Err(OutOfSupport { in_trials: true, problem });
        }
        let problem = match self {
            Self::Successes if is_count(response) && response > trials => Some(format!(
                "there are more successes ({response}) than trials ({trials}); correct the row, \
                 or check which column holds the trials"
            )),
            Self::PositiveCounts if response == 0.0 => Some("the count must be positive".into()),
            Self::Successes | Self::Counts | Self::PositiveCounts => self.count_problem(response),
            Self::Amounts | Self::Positive => self.amount_problem(response),
            Self::Proportions => proportion_problem(response),
            Self::Real | Self::Censored => size_problem(response.abs().max(1.0), response),
        };
        problem.map_or(Ok(()), |problem| Err(OutOfSupport { in_trials: false, problem }))
    }

    fn count_problem(self, response: f64) -> Option<String> {
        if is_count(response) {
            return None;
        }
        let remedy = if response < 0.0 {
            for_negative()
        } else if self.has_trials() {
            format!(
                "give the successes and the trials, not their ratio; or for a proportion without \
                 trials, use {}",
                setting("family", "beta")
            )
        } else {
            format!(
                "for a rate, give the count and add offset(log(exposure)); for an amount, use {}, \
                 or {} if it has zeros",
                setting("family", "gamma"),
                setting("family", "compound-poisson")
            )
        };
        Some(format!("the count is {response}, but must be a whole number, not negative; {remedy}"))
    }

    fn amount_problem(self, response: f64) -> Option<String> {
        if response < 0.0 {
            return Some(format!(
                "the amount is {response}, which is negative; {}",
                for_negative()
            ));
        }
        if response > 0.0 {
            return size_problem(response, response);
        }
        (self == Self::Positive).then(|| {
            format!(
                "the amount is 0, but must be positive; for amounts with zeros, use {} or add {}",
                setting("family", "compound-poisson"),
                switch("hurdle")
            )
        })
    }
}

fn is_count(value: f64) -> bool {
    (0.0..LARGEST_COUNT).contains(&value) && value.fract() == 0.0
}

fn for_negative() -> String {
    format!("{CORRECT_IT}; or if values can be negative, use {}", setting("family", "gaussian"))
}

fn size_problem(size: f64, response: f64) -> Option<String> {
    let is_moderate = (LARGEST_AMOUNT.recip()..LARGEST_AMOUNT).contains(&size);
    (!is_moderate || response.is_nan())
        .then(|| format!("the value is {response:e}, too extreme to compute with; {CORRECT_IT}"))
}

fn proportion_problem(response: f64) -> Option<String> {
    let remedy = if response < 0.0 {
        for_negative()
    } else if response > 1.0 {
        format!(
            "divide percentages by 100; or for amounts without an upper limit, use {}",
            setting("family", "gamma")
        )
    } else if response == 0.0 || response == 1.0 {
        format!(
            "for successes among trials, use {}; for cover with zeros, {}",
            setting("family", "binomial"),
            setting("family", "compound-poisson")
        )
    } else {
        return size_problem(response, response);
    };
    Some(format!("the proportion is {response}, but must lie strictly between 0 and 1; {remedy}"))
}
