\name{farmer_variogram}
\alias{farmer_variogram}
\alias{plot.farmer_variogram}
\title{The empirical variogram}
\description{The variogram of the residuals of least squares, before any spatial model is fitted.}
\usage{
farmer_variogram(formula, data, coords, ..., subset, na.action,
                 threads = NULL, progress = NULL)
\method{plot}{farmer_variogram}(x, ...)
}
\arguments{
  \item{formula, data, coords, subset, na.action, threads, progress}{As for \code{\link{farmer}}.}
  \item{...}{The options below; or for \code{plot}, graphical parameters.}
  \item{x}{A variogram.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{lonlat}}{The coordinates are longitude and latitude in degrees. Distances are then in km. \code{TRUE} or \code{FALSE}.}
  \item{\code{crs}}{The reference system of a file that does not state it, such as \code{EPSG:32609}. With a geographic one, distances are in km.}
  \item{\code{raster}}{A covariate that is read from a raster at each site, such as \code{elevation=dem.tif}, or several.}
  \item{\code{time}}{The column of times or dates.}
  \item{\code{max_distance}}{The longest distance of the variogram. By default it follows from a guess at the range.}
  \item{\code{max_lag}}{With time, the longest lag of the variogram; six usual steps of time by default.}
  \item{\code{bins}}{The number of the variogram's bins of distance; 20 by default.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{A data frame with the \code{distance}, any time \code{lag}, the \code{semivariance} and the \code{pairs} of each bin.}
\examples{
plot(farmer_variogram(anomaly ~ 1, usprecip, c(lon, lat), lonlat = TRUE, threads = 2))
}
