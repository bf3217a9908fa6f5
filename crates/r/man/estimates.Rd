\name{estimates}
\alias{estimates}
\alias{coef.farmer}
\alias{vcov.farmer}
\alias{confint.farmer}
\alias{logLik.farmer}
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
\method{summary}{farmer}(object, ...)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{all}{Whether the parameters of the covariance follow the coefficients.}
  \item{estimate}{The name of an estimate, such as \code{"fem"}.}
  \item{parm}{Names or positions of parameters.}
  \item{level}{The confidence level.}
  \item{...}{\code{estimate}, \code{level}, and \code{scale = "natural"} for \code{phi} in place of \code{log_phi}.}
}
\value{
\code{estimates} gives a data frame with a row for each parameter: \code{term}, \code{kind}, \code{estimate}, \code{se},
\code{se_model}, \code{lower}, \code{upper} and \code{at_boundary}. \code{vcov} and \code{confint} follow \code{se}. What
the data cannot identify is \code{NA}.

\code{logLik} is by default the restricted likelihood. To compare models with different covariates, fit them with
\code{correction = "none"}.
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, coords = c("long", "lat"), lonlat = TRUE)
estimates(fit, scale = "natural")
confint(fit, "log_phi", level = 0.9)
}
