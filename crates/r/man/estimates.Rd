\name{estimates}
\alias{estimates}
\alias{coef.farmer}
\alias{vcov.farmer}
\alias{confint.farmer}
\alias{logLik.farmer}
\alias{AIC.farmer}
\alias{BIC.farmer}
\alias{nobs.farmer}
\alias{print.farmer}
\alias{summary.farmer}
\alias{print.summary.farmer}
\title{The estimates of a spatial model}
\description{Tables of the recommended estimate, or of another that the fit has.}
\usage{
estimates(object, ...)
\method{coef}{farmer}(object, all = FALSE, ...)
\method{vcov}{farmer}(object, all = FALSE, estimate = NULL, ...)
\method{confint}{farmer}(object, parm, level = 0.95, all = !missing(parm), ...)
\method{logLik}{farmer}(object, ...)
\method{AIC}{farmer}(object, ..., k = 2)
\method{BIC}{farmer}(object, ...)
\method{summary}{farmer}(object, ...)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{all}{Whether the parameters of the covariance follow the coefficients.}
  \item{estimate}{The name of an estimate, such as \code{"fem"}.}
  \item{parm}{Names or positions of parameters.}
  \item{level}{The confidence level.}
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
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, coords = c("long", "lat"), lonlat = TRUE)
estimates(fit, scale = "natural")
confint(fit, "log_phi", level = 0.9)
}
