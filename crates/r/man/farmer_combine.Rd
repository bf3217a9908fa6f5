\name{farmer_combine}
\alias{farmer_combine}
\title{Pool summaries made anywhere}
\description{Pools one summary from each owner, or the blocks of several fits.}
\usage{
farmer_combine(summaries, ..., out = NULL)
}
\arguments{
  \item{summaries}{One or a list: results of \code{\link{farmer_summarise}}, models from \code{\link{farmer}}, or the paths
    of JSON files.}
  \item{...}{More of those; and for blocks, the options below.}
  \item{out}{For owners, a file to write the estimate of the next round to.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{adjacency_standardised}}{Standardises rem's adjacency, for blocks with very unequal numbers of neighbours. \code{TRUE} or \code{FALSE}.}
  \item{\code{lambda}}{The covariance of rem's block effects; mean by default. Choose from \code{"mean"}, \code{"empirical"}, \code{"block-diagonal"}, \code{"free"}.}
  \item{\code{shac_kernel}}{The kernel of the robust (SHAC) standard errors; parzen by default. Choose from \code{"parzen"}, \code{"truncated"}, \code{"bartlett"}, \code{"tukey-hanning"}, \code{"quadratic-spectral"}.}
  \item{\code{shac_bandwidth}}{The bandwidth of the robust standard errors, a distance. By default it follows from the spacing of the blocks and the fitted range.}
  \item{\code{shac_raw}}{Leaves out the small-sample correction and the t quantiles of the robust standard errors. \code{TRUE} or \code{FALSE}.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{
An object of class \code{farmer} that has \code{\link{estimates}}, but no data to predict from. \code{settled} says whether
the owners need no more rounds.
}
\examples{
fit <- farmer(y ~ x, farmer_simulate(2000), c(east, north), threads = 2)
coef(farmer_combine(fit, lambda = "free"))
}
