//! The model that a family and a link make.

use farmer_composite::copula::Margin;
use farmer_glgm::family::{
    Beta, Censored, CompoundPoisson, Gamma, NegativeBinomial, Poisson, StudentT, Truncated,
};
use farmer_message::{Message, message, option, setting, switch};
use farmer_options::table::ModelKind;

use super::list::Options;
use super::words::{Family, Link};

/// The kind of a family with a link, joined by a copula or not. `None` if there is no such model.
pub fn model_kind(family: Family, link: Link, copula: bool) -> Option<ModelKind> {
    if copula {
        return Some(match (family, link) {
            (Family::Gaussian, Link::Identity) => ModelKind::Copula(Margin::Gaussian, None),
            (Family::Binomial, Link::Logit) => ModelKind::Copula(Margin::Logit, link.binomial()),
            (Family::Binomial, Link::Probit) => {
                ModelKind::Copula(Margin::Probit, Link::Logit.binomial())
            }
            (Family::Poisson, Link::Log) => ModelKind::Copula(Margin::Poisson, Some(&Poisson)),
            _ => return None,
        });
    }
    let with_usual_link = |kind: ModelKind| (link == family.link()).then_some(kind);
    match family {
        Family::Gaussian => with_usual_link(ModelKind::Gaussian),
        Family::Binomial => link.binomial().map(ModelKind::Latent),
        Family::Poisson => with_usual_link(ModelKind::Latent(&Poisson)),
        Family::Autologistic => with_usual_link(ModelKind::Autologistic),
        Family::Tweedie => matches!(link, Link::Log | Link::Identity).then_some(ModelKind::Tweedie),
        Family::NegativeBinomial => with_usual_link(ModelKind::Latent(&NegativeBinomial::ANY)),
        Family::Gamma => with_usual_link(ModelKind::Latent(&Gamma::ANY)),
        Family::Beta => with_usual_link(ModelKind::Latent(&Beta::ANY)),
        Family::CompoundPoisson => with_usual_link(ModelKind::Latent(CompoundPoisson::ANY)),
        Family::StudentT => with_usual_link(ModelKind::Latent(&StudentT::ANY)),
    }
}

/// The same, or else which links the family has.
fn find_model(family: Family, link: Link, copula: bool) -> Result<ModelKind, Message> {
    if let Some(kind) = model_kind(family, link, copula) {
        return Ok(kind);
    }
    let given = setting("family", family);
    let exists = |link: &&Link| model_kind(family, **link, copula).is_some();
    let links: Vec<String> = Link::ALL.iter().filter(exists).map(Link::to_string).collect();
    if links.is_empty() {
        let copula = switch("copula");
        return Err(message!("{} does not apply to {}; leave out one or the other", given, copula));
    }
    let remedy = match model_kind(family, link, !copula) {
        Some(_) if copula => message!("leave out {} or {}", option("link"), switch("copula")),
        Some(_) => message!("leave out {}, or add {}", option("link"), switch("copula")),
        None => message!("leave out {}", option("link")),
    };
    Err(message!("{} has the {} link, not {link}; {}", given, links.join(" or "), remedy))
}

impl Options {
    /// The model that these options ask for. With a hurdle, it is that of the positive values.
    pub(crate) fn model(&self) -> Result<ModelKind, Message> {
        let plain = find_model(self.family, self.chosen_link(), self.copula)?;
        Ok(match self.family {
            _ if self.copula => plain,
            Family::Gaussian if self.censored.is_some() => ModelKind::Latent(&Censored::ANY),
            Family::Poisson if self.hurdle => ModelKind::Latent(&Truncated(Poisson)),
            Family::NegativeBinomial if self.hurdle => {
                ModelKind::Latent(&Truncated(NegativeBinomial::ANY))
            }
            _ => plain,
        })
    }
}
