\name{predict.farmer}
\alias{predict.farmer}
\alias{predict_raster}
\title{Predict from a spatial model}
\description{Kriges at the rows of a table, on a grid or on a raster, or sums over regions.}
\usage{
\method{predict}{farmer}(object, newdata = NULL, ..., type = NULL, se.fit = FALSE,
        interval = NULL, out = NULL, threads = NULL, progress = NULL)
predict_raster(object, newdata = NULL, ..., out = NULL, threads = NULL,
               progress = NULL)
}
\arguments{
  \item{object}{A model from \code{\link{farmer}}.}
  \item{newdata}{A data frame with the coordinates and the covariates, points of \pkg{sf} or \pkg{terra} in any reference
    system, or a \code{SpatRaster} with a layer for each covariate. Without it, or a \code{grid} or a \code{raster}, the
    targets are the rows that were fitted.}
  \item{...}{The options below. \code{over} is polygons of \pkg{sf} or \pkg{terra}, or a path. \code{raster} and
    \code{set} are named lists.}
  \item{type}{\code{"response"}, \code{"link"}, or \code{"trend"} for the linear predictor without the field, which is
    what \code{nlme::gls} predicts. As in \code{\link{glm}}, each has any offset, and none undoes a \code{log(y)}.}
  \item{se.fit}{Whether to add the standard error of the mean, which leaves out the noise of a new row.}
  \item{interval}{\code{"none"}, \code{"confidence"} for that mean, or \code{"prediction"} for a new row.}
  \item{out}{A GeoTIFF to write, a tile at a time.}
  \item{threads, progress}{As for \code{\link{farmer}}.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{grid}}{The centres of this many columns and rows of cells.}
  \item{\code{raster}}{A covariate from a raster, or several. Without \code{newdata} or \code{grid}, the targets are the cells of the first.}
  \item{\code{set}}{A covariate with one value everywhere, or several. For regions it may have several, such as years.}
  \item{\code{bounds}}{The outer edges of the grid. By default: those of the data, or of the polygons.}
  \item{\code{time}}{The time of the grid, for a model with time: a number, or a date such as 2024-01-31. By default: the last of the data.}
  \item{\code{target}}{A new measurement with its own error, or the surface itself. By default: observation. Choose from \code{"observation"}, \code{"signal"}.}
  \item{\code{scale}}{That of the formula's response, or after log(y) and the like, that of y itself. By default: model. Choose from \code{"model"}, \code{"response"}.}
  \item{\code{component}}{One part of the linear predictor in place of the response: field, lasting, a varying coefficient, or a term such as s(depth) or (1|village).}
  \item{\code{level}}{The probability of the intervals. By default: 0.95.}
  \item{\code{exceeds}}{Add the probability of exceeding this threshold.}
  \item{\code{latent}}{For a family with a link, describe the linear predictor, such as the logit or the log rate. \code{TRUE} or \code{FALSE}.}
  \item{\code{with_offset}}{For a model of a rate, apply each row's offset, to get a count or an amount in its place. \code{TRUE} or \code{FALSE}.}
  \item{\code{by}}{Give the mean and the total of each group of targets that share a value of these columns.}
  \item{\code{over}}{Give the mean and the total of the targets in each of these polygons, or clip a map to them.}
  \item{\code{label}}{The column that names the polygons. By default: their numbers.}
  \item{\code{weight}}{The weight of each target in its region: a column, a raster, or cell_area. By default: 1.}
  \item{\code{draws}}{Add this many joint draws of all the targets. For regions, the number behind an interval that is not normal. By default there: 2000.}
  \item{\code{seed}}{The seed of the draws. By default: 1.}
  \item{\code{neighbours}}{Give each target this many observations of its own to draw on. By default: all for small data; else nearby targets share 112, or 224 for counts, which is faster.}
  \item{\code{crs}}{The reference system of sites or polygons that do not state it. By default: the model's.}
  \item{\code{epsg}}{The EPSG code to record in a map, if the model has no reference system.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{
For a table or a \code{grid}, a data frame with a row for each target: \code{mean}, \code{sd}, and the ends \code{lower} and
\code{upper} of the interval, then any \code{p_exceeds} and draws. It has the geometry of \code{newdata}, or first the
coordinates of the grid. A row with a missing value has \code{NA}. For binomial and Poisson models these describe the
prevalence or the rate.

With \code{type}, \code{se.fit} or \code{interval}, what \code{\link{predict.lm}} gives: a vector, a matrix with the columns
\code{fit}, \code{lwr} and \code{upr}, or a list of \code{fit} and \code{se.fit}.

With \code{by} or \code{over}, a row for each region, with any polygon: its labels, \code{n}, \code{mean}, \code{sd},
\code{lower}, \code{upper}, \code{total}, \code{total_sd}, \code{total_lower} and \code{total_upper}.

For rasters alone, and always from \code{predict_raster}, a \code{SpatRaster} with a layer for each column, or the path
\code{out}. There, polygons \code{over} clip the map.
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, coords = c("long", "lat"), lonlat = TRUE, threads = 2)
site <- data.frame(long = 181, lat = -20, mag = 5)
predict(fit, site, scale = "response")
predict(fit, site, interval = "confidence", level = 0.9)
}
