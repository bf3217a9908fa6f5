//! Text to expressions, with R's precedence.

use super::expr::{Expr, is_name_part};
use super::functions::Function;
use crate::error::{Error, Result, shorten};
use crate::limits;

/// Longer symbols come before those that they start with.
const SYMBOLS: [&str; 24] = [
    "**", "||", "<=", ">=", "==", "!=", "=", "[", "]", "<", ">", "!", "&", "|", "+", "-", "*", "/",
    "^", ":", "(", ")", ",", "~",
];

/// A recursive-descent parser that reads its tokens straight from the text.
struct Parser<'a> {
    rest: &'a str,
    tokens: usize,
    depth: usize,
}

/// The two sides of `response ~ terms`.
pub(super) fn parse(text: &str) -> Result<(Expr, Expr)> {
    let mut parser = Parser { rest: text.trim(), tokens: 0, depth: 0 };
    if !text.contains('~') || parser.symbol() == Some("~") {
        return Err(Error::Formula(
            "a response and `~` must come first, as in `y ~ x`, or `y ~ 1` for no covariates"
                .into(),
        ));
    }
    let response = parser.expression(0)?;
    parser.expect("~")?;
    let terms = parser.expression(0)?;
    if !parser.rest.is_empty() {
        return Err(parser.unexpected(
            "an operator such as `+` (put backticks around a name with spaces or signs)",
        ));
    }
    Ok((response, terms))
}

/// How tightly a binary operator holds its left and its right side.
fn binding(operator: &str) -> Option<(u8, u8)> {
    Some(match operator {
        "|" | "||" => (1, 2),
        "&" => (2, 3),
        "<" | "<=" | ">" | ">=" | "==" | "!=" => (4, 5),
        "+" | "-" => (5, 6),
        "*" | "/" => (6, 7),
        ":" => (7, 8),
        "^" | "**" => (9, 9),
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    fn symbol(&self) -> Option<&'static str> {
        SYMBOLS.into_iter().find(|symbol| self.rest.starts_with(symbol))
    }

    /// Consumes a token of `length` bytes and the space after it.
    fn take(&mut self, length: usize) -> Result<&'a str> {
        self.tokens += 1;
        if self.tokens > limits::FORMULA_TOKENS {
            let unit = "names, numbers and operators";
            return Err(Error::Limit {
                what: "the formula".into(),
                limit: limits::FORMULA_TOKENS,
                unit,
            });
        }
        let (token, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        Ok(token)
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.symbol() != Some(symbol) {
            return Err(self.unexpected(&format!("`{symbol}`")));
        }
        self.take(symbol.len()).map(drop)
    }

    fn unexpected(&self, expected: &str) -> Error {
        let place = if self.rest.is_empty() {
            "the end".into()
        } else {
            format!("{:?}", shorten(self.rest))
        };
        Error::Formula(format!("at {place}, expected {expected}"))
    }

    fn expression(&mut self, least_binding: u8) -> Result<Expr> {
        self.depth += 1;
        if self.depth > limits::FORMULA_NESTING {
            let unit = "levels of nesting";
            return Err(Error::Limit {
                what: "the formula".into(),
                limit: limits::FORMULA_NESTING,
                unit,
            });
        }
        let mut left = self.operand()?;
        while let Some(operator) = self.symbol()
            && let Some((to_left, to_right)) = binding(operator)
            && to_left >= least_binding
        {
            self.take(operator.len())?;
            let operator = if operator == "**" { "^" } else { operator };
            left = Expr::Binary(operator, Box::new(left), Box::new(self.expression(to_right)?));
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr> {
        match self.symbol() {
            Some("(") => {
                self.take(1)?;
                let inner = self.expression(0)?;
                self.expect(")")?;
                return Ok(Expr::Group(Box::new(inner)));
            }
            // A list of Python's is a vector of R's.
            Some("[") => return Ok(Expr::Call("c", self.arguments("[", "]")?)),
            Some(sign @ ("-" | "+" | "!")) => {
                self.take(1)?;
                return Ok(Expr::Unary(
                    sign,
                    Box::new(self.expression(if sign == "!" { 3 } else { 8 })?),
                ));
            }
            _ => {}
        }
        if let Some(quote) = self.rest.chars().next().filter(|c| "`\"'".contains(*c)) {
            let length = self.rest[1..]
                .find(quote)
                .ok_or_else(|| self.unexpected(&format!("a closing {quote}")))?;
            let inside = self.take(length + 2)?[1..=length].to_owned();
            return Ok(if quote == '`' { Expr::Column(inside) } else { Expr::Text(inside) });
        }
        if self
            .rest
            .strip_prefix('.')
            .unwrap_or(self.rest)
            .starts_with(|c: char| c.is_ascii_digit())
        {
            return self.number();
        }
        let length = self.name_length();
        if length == 0 {
            return Err(self.unexpected("a column name or a number"));
        }
        match self.take(length)? {
            "." => Ok(Expr::Dot),
            name if self.symbol() == Some("(") => {
                Function::find(name)?.call(self.arguments("(", ")")?)
            }
            name => Ok(Expr::Column(name.to_owned())),
        }
    }

    fn number(&mut self) -> Result<Expr> {
        let in_exponent =
            |i: usize, c: char| "+-".contains(c) && self.rest[..i].ends_with(['e', 'E']);
        let end = self.rest.char_indices().find(|&(i, c)| !is_name_part(c) && !in_exponent(i, c));
        let length = end.map_or(self.rest.len(), |(i, _)| i);
        match self.rest[..length].parse::<f64>() {
            Ok(value) if value.is_finite() => self.take(length).map(|_| Expr::Number(value)),
            _ => Err(self.unexpected(
                "a finite number (put backticks around a name that starts with a digit)",
            )),
        }
    }

    /// The bytes in the name that comes next, with the package of a function such as `splines::ns`.
    fn name_length(&self) -> usize {
        let after_name = self.rest.trim_start_matches(is_name_part);
        let after_function = after_name
            .strip_prefix("::")
            .map(|function| function.trim_start_matches(is_name_part))
            .filter(|after| after.trim_start().starts_with('('));
        self.rest.len() - after_function.unwrap_or(after_name).len()
    }

    /// One or more, between two brackets.
    fn arguments(&mut self, opening: &str, closing: &str) -> Result<Vec<Expr>> {
        self.expect(opening)?;
        let mut arguments = vec![self.argument()?];
        while self.symbol() == Some(",") {
            self.take(1)?;
            arguments.push(self.argument()?);
        }
        self.expect(closing)?;
        Ok(arguments)
    }

    fn argument(&mut self) -> Result<Expr> {
        let length = self.name_length();
        let after = self.rest[length..].trim_start();
        if length == 0 || !after.starts_with('=') || after.starts_with("==") {
            return self.expression(0);
        }
        let name = self.take(length)?.to_owned();
        self.expect("=")?;
        Ok(Expr::Named(name, Box::new(self.expression(0)?)))
    }
}
