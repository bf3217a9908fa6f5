//! One part of a model, to be predicted in place of the response.

use farmer_covariance::Structure;
use farmer_data::{Coding, Error, Result, Rows};
use farmer_message::{message, option};
use farmer_nonstationary::Variance;
use farmer_table::Table;
use ndarray::Array2;

const FIELD: &str = "field";
const LASTING: &str = "lasting";
const VARIANCES: [(&str, Variance); 2] = [("sill", Variance::Sill), ("nugget", Variance::Nugget)];

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Component {
    /// The field, without the trend and the effects.
    Field,
    /// The part of it that does not change with time.
    Lasting,
    /// A coefficient with its own field, and its column in the design.
    Varying { name: String, column: usize },
    /// What a term of the formula adds to the linear predictor, by its name in the design.
    Term(String),
    /// The variance of the field or of the errors, which may change over the map.
    Variance(Variance),
}

impl Component {
    /// Every component of a model with these `structures`, with the name by which users know it.
    fn all(coding: &Coding, structures: &[Structure]) -> Result<Vec<(String, Self)>> {
        let mut all = vec![(FIELD.into(), Self::Field)];
        let lasts = |own: &Structure| own.varying.is_none() && !own.kernel.has_time();
        if coding.columns.time.is_some() && structures.iter().any(lasts) {
            all.push((LASTING.into(), Self::Lasting));
        }
        for (name, column) in coding.columns.varying.iter().zip(coding.varying_columns()?) {
            all.push((name.clone(), Self::Varying { name: name.clone(), column }));
        }
        let effects = coding.design.effects().iter().map(|own| (own.term(), own.name().into()));
        let terms = coding.design.terms().into_iter().map(|(name, _)| (name.clone(), name));
        let terms = effects.chain(terms).map(|(known_as, name)| (known_as, Self::Term(name)));
        let variances = VARIANCES.map(|(name, own)| (name.into(), Self::Variance(own)));
        for (known_as, component) in terms.chain(variances) {
            if all.iter().all(|own| own.0 != known_as) {
                all.push((known_as, component));
            }
        }
        Ok(all)
    }

    /// The component of this name. Spaces do not count, and a random intercept is also known by its
    /// group alone.
    pub fn find(name: &str, coding: &Coding, structures: &[Structure]) -> Result<Self> {
        let bare = |text: &str| text.replace(char::is_whitespace, "");
        let all = Self::all(coding, structures)?;
        let by_name = all.iter().find(|own| bare(&own.0) == bare(name));
        let by_term =
            all.iter().find(|own| matches!(&own.1, Self::Term(own) if bare(own) == bare(name)));
        // A column that is called `sill` keeps its name.
        let first = by_name.filter(|own| !matches!(own.1, Self::Variance(_)));
        first.or(by_term).or(by_name).map(|own| own.1.clone()).ok_or_else(|| {
            let known: Vec<&str> = all.iter().map(|own| own.0.as_str()).collect();
            Error::Input(message!(
                "{}: this model has no part `{name}`; it has {}",
                option("component"),
                known.join(", ")
            ))
        })
    }

    /// Whether it has this structure of the model.
    pub fn has(&self, structure: &Structure) -> bool {
        match self {
            Self::Field => structure.varying.is_none(),
            Self::Lasting => structure.varying.is_none() && !structure.kernel.has_time(),
            Self::Varying { name, .. } => structure.varying.as_ref() == Some(name),
            Self::Term(_) | Self::Variance(_) => false,
        }
    }

    /// The columns that a table of its targets must have.
    pub fn columns(&self, coding: &Coding) -> Vec<String> {
        match self {
            Self::Term(name) => coding.design.term_columns(name).unwrap_or_default(),
            Self::Field => coding.columns.axes(),
            Self::Lasting | Self::Varying { .. } | Self::Variance(_) => {
                coding.columns.coords.clone()
            }
        }
    }

    /// The rows of a table that have those columns, and their positions in it.
    pub fn code(&self, coding: &Coding, table: &Table) -> Result<(Rows, Vec<usize>)> {
        if let Self::Term(name) = self {
            let coded = coding.design.apply_term(name, table)?;
            let kept = coded.rows.clone();
            return Ok((coding.unplaced(coded)?, kept));
        }
        let (sites, kept) = coding.sites_of(table, &self.columns(coding))?;
        let mut matrix = Array2::zeros((kept.len(), coding.design.names().len()));
        if let Self::Varying { column, .. } = *self {
            matrix.column_mut(column).fill(1.0);
        }
        Ok((Rows::targets(sites, matrix, ndarray::Array1::zeros(kept.len())), kept))
    }
}
