\name{predict.farmer}
\alias{predict.farmer}
\title{Predict from a spatial model}
\description{Kriges at the rows of a data frame, or on a grid.}
\usage{
\method{predict}{farmer}(object, newdata = NULL, ..., threads = NULL)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{newdata}{A data frame with the coordinates and the covariates. It is needed unless there is a \code{grid}.}
  \item{...}{Any option of the command \command{farmer predict}: for instance \code{target = "signal"},
    \code{exceeds = 0.2}, \code{level = 0.9}, \code{scale = "response"},
    \code{draws = 100} or \code{grid = c(400, 300)}.}
  \item{threads}{The number of threads; by default one for each core.}
}
\value{
A data frame with a row for each target: \code{mean}, \code{sd}, and the ends \code{lower} and \code{upper} of the
interval (95\% by default), then any \code{p_exceeds} and draws. A grid's coordinates come first. A row with a missing value has \code{NA}.
For binomial and Poisson models these describe the prevalence or the rate.
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, coords = c("long", "lat"), lonlat = TRUE)
predict(fit, data.frame(long = 181, lat = -20, mag = 5))
}
