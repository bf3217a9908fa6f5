\name{farmer}
\alias{farmer}
\title{Fit a spatial model}
\description{
Fits a regression with a spatial field to measurements, prevalences or counts. Up to 500 locations are fitted by the
exact likelihood. More are cut into blocks, whose fits are pooled and then refined by a nearest-neighbour likelihood.
}
\usage{
farmer(formula, data, coords, ..., family = NULL, threads = NULL)
}
\arguments{
  \item{formula}{The response and the covariates. farmer evaluates it itself, among the columns of \code{data} alone, and
    knows \code{+}, \code{:}, \code{*}, \code{- 1}, \code{I()}, \code{factor()}, \code{offset()} and the elementary functions.}
  \item{data}{A data frame. Rows with a missing value are dropped, with a warning.}
  \item{coords}{The names of one to three columns of coordinates, or a formula such as \code{~ lon + lat}.}
  \item{...}{Any option of the command \command{farmer fit}, with \code{_} for \code{-}: for instance \code{lonlat = TRUE},
    \code{kernel = "matern"}, \code{fix = c(tau2 = 0)}, \code{trials = "tested"} or \code{method = "exact"}.
    \file{docs/options.md} in the repository lists them all.}
  \item{family}{The name of any family of the command, such as \code{"gaussian"} (the default) or \code{"poisson"}, or
    a family such as \code{binomial()} or \code{Gamma("log")}.}
  \item{threads}{The number of threads; by default one for each core. It does not change any result.}
}
\value{
An object of class \code{farmer}, which \code{saveRDS} keeps whole. Its element \code{fit} is the JSON of
\command{farmer fit --json} as a list. \code{warnings} holds all that was said of the fit, and \code{alerts} those that
concern the data or the recommended estimate, which are the ones raised.

Bad data or options raise a \code{farmer_input_error}, a fit that fails a \code{farmer_fit_error}, and warnings have the
class \code{farmer_warning}.
}
\seealso{\code{\link{estimates}}, \code{\link{predict.farmer}}, \code{\link{write_farmer}}}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, coords = c("long", "lat"), lonlat = TRUE)
summary(fit)
}
