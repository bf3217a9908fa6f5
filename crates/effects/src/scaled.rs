//! Some of the terms, with each column scaled so that its coefficient has a variance of one.

use farmer_linalg::lanes::{Lanes, vectorised};

use crate::{Effects, Panel, Term};

/// Z, below.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scaled<'a> {
    pub effects: &'a Effects,
    /// The terms that it has, and the deviation of every term's coefficients.
    pub terms: &'a [usize],
    pub deviations: &'a [f64],
}

/// One term, and where its columns begin.
#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub term: &'a Term,
    pub first: usize,
    pub deviation: f64,
}

impl<'a> Scaled<'a> {
    pub fn parts(self) -> impl Iterator<Item = Part<'a>> {
        self.terms.iter().scan(0, move |next, &k| {
            let (term, first) = (&self.effects.terms()[k], *next);
            *next += term.columns();
            Some(Part { term, first, deviation: self.deviations[k] })
        })
    }

    pub fn columns(self) -> usize {
        self.parts().map(|part| part.term.columns()).sum()
    }

    /// Zb.
    pub fn times(self, coefficients: &Panel) -> Panel {
        let mut product = Panel::zeros(self.effects.rows(), coefficients.count);
        self.add_times(coefficients, &mut product);
        product
    }

    /// Adds Zb to some vectors.
    pub fn add_times(self, coefficients: &Panel, vectors: &mut Panel) {
        for Part { term, first, deviation } in self.parts() {
            let own = &coefficients.rows[first..];
            vectorised(
                #[inline(always)]
                || {
                    for (row, out) in vectors.rows.iter_mut().enumerate() {
                        let mut sum = Lanes::default();
                        for (column, value) in term.entries(row) {
                            sum += own[column] * value;
                        }
                        *out += sum * deviation;
                    }
                },
            );
        }
    }

    /// Z′v.
    pub fn sums(self, vectors: &Panel) -> Panel {
        let mut sums = Panel::zeros(self.columns(), vectors.count);
        for Part { term, first, deviation } in self.parts() {
            let own = &mut sums.rows[first..];
            vectorised(
                #[inline(always)]
                || {
                    for (row, &entry) in vectors.rows.iter().enumerate() {
                        let entry = entry * deviation;
                        for (column, value) in term.entries(row) {
                            own[column] += entry * value;
                        }
                    }
                },
            );
        }
        sums
    }
}
