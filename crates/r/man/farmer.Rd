\name{farmer}
\alias{farmer}
\alias{farmer-package}
\title{Fit a spatial model}
\description{
Fits a regression with a spatial field to measurements, prevalences, counts or amounts. Up to 500 locations are fitted by
the exact likelihood. More are cut into blocks, whose fits are pooled and then refined by a nearest-neighbour likelihood.
}
\usage{
farmer(formula, data, coords, ..., family = NULL, subset, na.action,
       contrasts = NULL, threads = NULL, progress = NULL)
}
\arguments{
  \item{formula}{Any formula that \code{\link{lm}} takes. It may also have smooths such as \code{s(depth)}, and random
    effects such as \code{(1 | village)}, which need no package.}
  \item{data}{A data frame, or points of \pkg{sf} or \pkg{terra}. A name that it lacks is looked for in the formula's
    environment. Failing that, a column that differs only in case or punctuation is used, with a warning.}
  \item{coords}{One to three coordinates: \code{c("lon", "lat")}, \code{c(lon, lat)}, \code{~ I(X/1000) + I(Y/1000)} or a
    matrix. By default they are the points of \code{data}, which the formula may call \code{east} and \code{north}, or
    \code{lon} and \code{lat}. Their reference system then decides \code{lonlat}.}
  \item{...}{The options below. A column may be named with or without quotes, or be worked out, as in
    \code{trials = positive + negative}. Several values are a vector or a list, as in \code{fix = c(tau2 = 0)} and
    \code{raster = list(elevation = dem)}. A raster is a \code{SpatRaster} or a path.}
  \item{family}{A name from the options below, or a family such as \code{binomial("cloglog")}, \code{Gamma("log")},
    \code{MASS::negative.binomial(2)}, or \pkg{mgcv}'s \code{nb()}, \code{betar()}, \code{tw()} and \code{scat()}.}
  \item{subset, na.action, contrasts}{As for \code{\link{lm}}. By default, rows with a missing value are dropped with a
    warning.}
  \item{threads}{The number of threads; by default one for each core. It does not change any result.}
  \item{progress}{Whether long work shows a bar. By default it is \code{getOption("farmer.progress", interactive())}.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{lonlat}}{The coordinates are longitude and latitude in degrees. Distances are then in km. \code{TRUE} or \code{FALSE}.}
  \item{\code{crs}}{The reference system of a file that does not state it, such as \code{EPSG:32609}. With a geographic one, distances are in km.}
  \item{\code{raster}}{A covariate that is read from a raster at each site, such as \code{elevation=dem.tif}, or several.}
  \item{\code{time}}{The column of times or dates.}
  \item{\code{family}}{The distribution of the response; gaussian by default. Choose from \code{"gaussian"}, \code{"binomial"}, \code{"poisson"}, \code{"autologistic"}, \code{"tweedie"}, \code{"negative-binomial"}, \code{"gamma"}, \code{"beta"}, \code{"compound-poisson"}, \code{"student-t"}.}
  \item{\code{trials}}{The column of binomial trials. Without it, each row is one trial.}
  \item{\code{link}}{The link, if not the family's usual one. Choose from \code{"identity"}, \code{"logit"}, \code{"log"}, \code{"probit"}, \code{"cloglog"}.}
  \item{\code{hurdle}}{For counts or gamma amounts, fits one model to presence and another to the positive values. \code{TRUE} or \code{FALSE}.}
  \item{\code{censored}}{The column that is true where a Gaussian response is only known to lie below its value. A cell such as \code{<0.5} says the same, and needs no option.}
  \item{\code{fitter}}{For a family with a latent field, such as binomial or poisson, how that field is integrated out; by expectation propagation (ep) by default. Choose from \code{"ep"}, \code{"laplace"}, \code{"mcml"}, \code{"h-likelihood"}, \code{"gee"}.}
  \item{\code{kernel}}{The kernel; exponential by default. Join up to three with + to nest them, from the shortest scale to the longest. Beside a kernel with time, one without is a field that lasts. Choose from \code{"exponential"}, \code{"matern"}, \code{"powered-exponential"}, \code{"gaussian"}, \code{"spherical"}, \code{"matern-spacetime"}, \code{"cressie-huang"}, \code{"cauchy"}, \code{"separable"}.}
  \item{\code{smoothness}}{The smoothness of a kernel that has one: a number, or \code{estimate}; 1.5 by default.}
  \item{\code{anisotropic}}{Estimates a range that depends on direction. \code{TRUE} or \code{FALSE}.}
  \item{\code{vertical_range}}{Gives the third coordinate a range of its own. \code{TRUE} or \code{FALSE}.}
  \item{\code{nonstationary}}{Lets the sill and the nugget vary smoothly over the map, by as much as the data ask. Under a latent field, only the sill varies. \code{TRUE} or \code{FALSE}.}
  \item{\code{varying}}{Slopes of the formula that vary over the map, each with a field of its own.}
  \item{\code{error_sd}}{The column of each row's known error, as a standard deviation. It adds to the nugget.}
  \item{\code{fix}}{Holds parameters at values on their natural scale, such as \code{tau2=0,phi=2} or \code{size=2}.}
  \item{\code{start}}{Starting values, written as for \code{fix}. By default they come from a variogram.}
  \item{\code{method}}{The estimator. By default it is exact up to 500 locations, unless an option on blocks or pooling is given, and farmer beyond. Choose from \code{"farmer"}, \code{"exact"}, \code{"vecchia"}, \code{"subsemble"}, \code{"rsa"}, \code{"block-cl"}, \code{"taper"}, \code{"wls"}, \code{"wcl"}, \code{"jcef"}, \code{"tcl"}.}
  \item{\code{correction}}{The bias correction: mean is REML, and none is maximum likelihood. The default is the method's own, which is mean for farmer, exact and vecchia. Choose from \code{"mean"}, \code{"none"}, \code{"firth"}, \code{"jeffreys"}, \code{"median"}.}
  \item{\code{blocks}}{The number of blocks, made by balanced k-d splits. Choose one way to make blocks; only a size goes with a column.}
  \item{\code{block_size}}{The locations in a block, at least 10; 250 by default.}
  \item{\code{block_grid}}{Makes blocks from a rectangular grid of so many columns and rows.}
  \item{\code{block_column}}{Makes blocks from a column of regions, splitting large ones and merging small ones.}
  \item{\code{adjacency_distance}}{Makes blocks adjacent when their centroids are this close, and not when they share a border.}
  \item{\code{adjacency_standardised}}{Standardises rem's adjacency, for blocks with very unequal numbers of neighbours. \code{TRUE} or \code{FALSE}.}
  \item{\code{lambda}}{The covariance of rem's block effects; mean by default. Choose from \code{"mean"}, \code{"empirical"}, \code{"block-diagonal"}, \code{"free"}.}
  \item{\code{shac_kernel}}{The kernel of the robust (SHAC) standard errors; parzen by default. Choose from \code{"parzen"}, \code{"truncated"}, \code{"bartlett"}, \code{"tukey-hanning"}, \code{"quadratic-spectral"}.}
  \item{\code{shac_bandwidth}}{The bandwidth of the robust standard errors, a distance. By default it follows from the spacing of the blocks and the fitted range.}
  \item{\code{shac_raw}}{Leaves out the small-sample correction and the t quantiles of the robust standard errors. \code{TRUE} or \code{FALSE}.}
  \item{\code{neighbours}}{The neighbours of each site in the joint likelihood; 30 by default, and often more for a varying coefficient, a vertical range, the separable kernel or a field that lasts. On a lattice, those of a cell: 4 by default, or 8.}
  \item{\code{no_joint}}{Stops after pooling the blocks, and recommends rem, or common if there are rounds. \code{TRUE} or \code{FALSE}.}
  \item{\code{rounds}}{Adds the common estimate, after at most so many rounds in which every block is scored at one value. There are none by default, but 10 for a latent field on a cluster.}
  \item{\code{distant_neighbours}}{How many of the neighbours are distant ones; none by default.}
  \item{\code{posterior}}{Adds the posterior of the exact or the nearest-neighbour likelihood. Predictions then allow for the uncertainty of the covariance. \code{TRUE} or \code{FALSE}.}
  \item{\code{prior}}{Sets priors by statements such as \code{P(phi < 10) = 0.05} or \code{P(sigma > 2) = 0.01}. The defaults are scaled by the data, and are printed.}
  \item{\code{posterior_draws}}{The values at which the posterior is evaluated, and the draws that are kept. By default 200 to 4,000 are evaluated, and 1,000 kept.}
  \item{\code{subsamples}}{The number of subsamples; 25 by default.}
  \item{\code{subsample_size}}{The locations in a subsample; by default 300 for subsemble, and 250 for rsa.}
  \item{\code{design}}{The layout of a subsample: five clusters (the default), one, or one with five distant sites. Choose from \code{"5c"}, \code{"1c"}, \code{"1cd"}.}
  \item{\code{steps}}{The steps of rsa; 2,500 by default.}
  \item{\code{taper_range}}{The distance at which the taper ends; by default that to a typical site's 50th neighbour.}
  \item{\code{max_distance}}{The longest distance of the variogram. By default it follows from a guess at the range.}
  \item{\code{max_lag}}{With time, the longest lag of the variogram; six usual steps of time by default.}
  \item{\code{bins}}{The number of the variogram's bins of distance; 20 by default.}
  \item{\code{pair_distance}}{The longest distance within a pair. By default it follows from the spacing of the data.}
  \item{\code{pair_lag}}{The longest time lag within a pair. By default it follows from the spacing of the times.}
  \item{\code{choose_lags}}{Tries shorter and longer lags too, and keeps those with the smallest variance. \code{TRUE} or \code{FALSE}.}
  \item{\code{weights}}{Where the covariance of the pairs' scores comes from; by default the bootstrap, up to 20,000 locations. Choose from \code{"bootstrap"}, \code{"windows"}.}
  \item{\code{copula}}{Fits the GeoCopula model of clustered rows, whose coefficients are population-averaged. \code{TRUE} or \code{FALSE}.}
  \item{\code{cluster}}{The column of a copula's clusters. Without it, a cluster is the rows at one location.}
  \item{\code{seed}}{The seed of folds, subsamples, draws and simulated standard errors; 1 by default.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{
An object of class \code{farmer}, which \code{saveRDS} keeps whole. Its element \code{fit} is the JSON of
\command{farmer fit --json} as a list. \code{warnings} holds all that was said of the fit, and \code{alerts} those that
concern the data or the recommended estimate, which are the ones raised.

Bad data or options raise a \code{farmer_input_error}, a fit that fails a \code{farmer_fit_error}, and warnings have the
class \code{farmer_warning}.
}
\seealso{
\code{\link{estimates}}, \code{\link{predict.farmer}}, \code{\link{residuals.farmer}}, \code{\link{anova.farmer}},
\code{\link{plot.farmer}}, \code{\link{farmer_compare}}, \code{\link{farmer_cv}}, \code{\link{write_farmer}}, and
\code{vignette("farmer")}.
}
\examples{
fit <- farmer(anomaly ~ 1, usprecip, c(lon, lat), lonlat = TRUE, subset = infill == 1, threads = 2)
summary(fit)
}
