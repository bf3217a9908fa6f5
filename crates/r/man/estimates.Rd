\name{estimates}
\alias{estimates}
\alias{coef.farmer}
\alias{vcov.farmer}
\alias{confint.farmer}
\alias{logLik.farmer}
\alias{AIC.farmer}
\alias{BIC.farmer}
\alias{sigma.farmer}
\alias{deviance.farmer}
\alias{nobs.farmer}
\alias{print.farmer}
\alias{summary.farmer}
\alias{print.summary.farmer}
\title{The estimates of a spatial model}
\description{Tables of the recommended estimate, or of another that the fit has.}
\usage{
estimates(object, ...)
\method{coef}{farmer}(object, all = FALSE, ..., complete = TRUE)
\method{vcov}{farmer}(object, all = FALSE, estimate = NULL, ..., complete = TRUE)
\method{confint}{farmer}(object, parm, level = 0.95, all = !missing(parm), ...)
\method{logLik}{farmer}(object, REML = NULL, ...)
\method{AIC}{farmer}(object, ..., k = 2)
\method{BIC}{farmer}(object, ...)
\method{sigma}{farmer}(object, ...)
\method{deviance}{farmer}(object, ...)
\method{summary}{farmer}(object, ...)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{all}{Whether the parameters of the covariance follow the coefficients.}
  \item{estimate}{The name of an estimate, such as \code{"fem"}.}
  \item{parm}{Names or positions of parameters.}
  \item{level}{The confidence level.}
  \item{complete}{Ignored, as collinear covariates are an error.}
  \item{REML}{\code{FALSE} asks for the ordinary likelihood at the same estimate.}
  \item{k}{The penalty for each parameter.}
  \item{...}{For \code{AIC} and \code{BIC}, more models. Otherwise
    \code{estimate}, \code{level}, and \code{scale = "natural"} for \code{phi} in place of \code{log_phi}.}
}
\value{
\code{estimates} gives a data frame with a row for each parameter: \code{term}, \code{kind}, \code{estimate}, \code{se},
\code{se_model}, \code{lower}, \code{upper}, \code{at_boundary} and \code{p_value}. \code{vcov} and \code{confint} follow \code{se}. What
the data cannot identify is \code{NA}.

\code{logLik} is by default the restricted likelihood. So are \code{AIC} and \code{BIC} of one model. Given several
models whose coefficients differ, they take the ordinary likelihood at each estimate in its place, and say so.
\code{deviance} is minus twice the ordinary log-likelihood.

\code{sigma} is the standard deviation of the field and the nugget together, as in \code{nlme::gls}. It is an error unless
the rows are normal and all have the same.
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, coords = c("long", "lat"), lonlat = TRUE, threads = 2)
estimates(fit, scale = "natural")
confint(fit, "log_phi", level = 0.9)
}
