\name{farmer_summarise}
\alias{farmer_summarise}
\title{Summarise one owner's rows}
\description{Turns data into a summary that holds no row, so that owners who cannot share theirs can fit one model.}
\usage{
farmer_summarise(formula, data, coords, ..., estimate = NULL, out = NULL,
                 family = NULL, subset, na.action, threads = NULL)
}
\arguments{
  \item{formula, data, coords, family, subset, na.action, threads}{As for \code{\link{farmer}}. The terms must be ones that
    every owner codes alike, which rules out \code{poly}, splines and what only R can evaluate.}
  \item{...}{The options below.}
  \item{estimate}{In a later round, the result of \code{\link{farmer_combine}}, or the path of the file that it wrote. It
    holds the model, so only \code{data} and \code{owner} are needed beside it.}
  \item{out}{A file to write the summary to, as JSON.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{owner}}{The owner's name, which must be the same in every round. By default: that of the data.}
  \item{\code{levels}}{All the levels that a factor has among the owners, if these data lack some, or several.}
  \item{\code{lonlat}}{The coordinates are longitude and latitude in degrees. Distances are then in km. \code{TRUE} or \code{FALSE}.}
  \item{\code{crs}}{The reference system of a file that does not state it, such as \code{EPSG:32609}. With a geographic one, distances are in km.}
  \item{\code{family}}{The distribution of the response; gaussian by default. Choose from \code{"gaussian"}, \code{"binomial"}, \code{"poisson"}, \code{"autologistic"}, \code{"tweedie"}, \code{"negative-binomial"}, \code{"gamma"}, \code{"beta"}, \code{"compound-poisson"}, \code{"student-t"}.}
  \item{\code{trials}}{The column of binomial trials. Without it, each row is one trial.}
  \item{\code{link}}{The link, if not the family's usual one. Choose from \code{"identity"}, \code{"logit"}, \code{"log"}, \code{"probit"}, \code{"cloglog"}.}
  \item{\code{fitter}}{For a family with a latent field, such as binomial or poisson, how that field is integrated out; by expectation propagation (ep) by default. Choose from \code{"ep"}, \code{"laplace"}, \code{"mcml"}, \code{"h-likelihood"}, \code{"gee"}.}
  \item{\code{kernel}}{The kernel; exponential by default. Join up to three with + to nest them, from the shortest scale to the longest. Beside a kernel with time, one without is a field that lasts. Choose from \code{"exponential"}, \code{"matern"}, \code{"powered-exponential"}, \code{"gaussian"}, \code{"spherical"}, \code{"matern-spacetime"}, \code{"cressie-huang"}, \code{"cauchy"}, \code{"separable"}.}
  \item{\code{smoothness}}{The smoothness of a kernel that has one: a number, or \code{estimate}; 1.5 by default.}
  \item{\code{anisotropic}}{Estimates a range that depends on direction. \code{TRUE} or \code{FALSE}.}
  \item{\code{fix}}{Holds parameters at values on their natural scale, such as \code{tau2=0,phi=2} or \code{size=2}.}
  \item{\code{correction}}{The bias correction: mean is REML, and none is maximum likelihood. The default is the method's own, which is mean for farmer, exact and vecchia. Choose from \code{"mean"}, \code{"none"}, \code{"firth"}, \code{"jeffreys"}, \code{"median"}.}
  \item{\code{blocks}}{The number of blocks, made by balanced k-d splits. Choose one way to make blocks; only a size goes with a column.}
  \item{\code{block_size}}{The locations in a block, at least 10; 250 by default.}
  \item{\code{block_grid}}{Makes blocks from a rectangular grid of so many columns and rows.}
  \item{\code{adjacency_distance}}{Makes blocks adjacent when their centroids are this close, and not when they share a border.}
  \item{\code{adjacency_standardised}}{Standardises rem's adjacency, for blocks with very unequal numbers of neighbours. \code{TRUE} or \code{FALSE}.}
  \item{\code{lambda}}{The covariance of rem's block effects; mean by default. Choose from \code{"mean"}, \code{"empirical"}, \code{"block-diagonal"}, \code{"free"}.}
  \item{\code{shac_kernel}}{The kernel of the robust (SHAC) standard errors; parzen by default. Choose from \code{"parzen"}, \code{"truncated"}, \code{"bartlett"}, \code{"tukey-hanning"}, \code{"quadratic-spectral"}.}
  \item{\code{shac_bandwidth}}{The bandwidth of the robust standard errors, a distance. By default it follows from the spacing of the blocks and the fitted range.}
  \item{\code{shac_raw}}{Leaves out the small-sample correction and the t quantiles of the robust standard errors. \code{TRUE} or \code{FALSE}.}
  \item{\code{seed}}{The seed of folds, subsamples, draws and simulated standard errors; 1 by default.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{A summary, for \code{\link{farmer_combine}}.}
\examples{
owners <- split(usprecip, usprecip$lon > -100)
first <- Map(function(rows, name) {
  farmer_summarise(anomaly ~ 1, rows, c(lon, lat), lonlat = TRUE, owner = name, threads = 2)
}, owners, c("west", "east"))
pooled <- farmer_combine(first)
second <- Map(function(rows, name) {
  farmer_summarise(data = rows, owner = name, estimate = pooled, threads = 2)
}, owners, c("west", "east"))
farmer_combine(second)
}
