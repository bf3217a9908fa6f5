\name{anova.farmer}
\alias{anova.farmer}
\alias{extractAIC.farmer}
\title{Test the terms of a spatial model, or compare models}
\description{Wald tests of the terms of one model, or likelihood ratio tests between several.}
\usage{
\method{anova}{farmer}(object, ..., type = c("sequential", "marginal"), test = "Chisq")
\method{extractAIC}{farmer}(fit, scale = 0, k = 2, ...)
}
\arguments{
  \item{object, fit}{A model from \code{\link{farmer}}.}
  \item{...}{More models of the same rows, each a special case of the next or the other way round.}
  \item{type}{Whether a term is tested given those before it, or given all the others.}
  \item{test}{Every test is a chi-squared one.}
  \item{scale, k}{As for \code{\link{extractAIC}}.}
}
\details{
Wald's statistic is the F value of \code{nlme::gls} times its degrees of freedom.

Restricted likelihoods cannot compare formulas. So \code{anova} fits models whose coefficients differ again by maximum
likelihood, and \code{extractAIC} does the same for \code{\link{drop1}} and \code{\link{step}}. A test that a variance is
zero is conservative.
}
\value{A table of class \code{anova}; or the number of parameters and the criterion.}
\examples{
fit <- farmer(log(depth) ~ mag + stations, quakes, c(long, lat), lonlat = TRUE, threads = 2)
anova(fit)
anova(update(fit, . ~ . - stations), fit)
}
