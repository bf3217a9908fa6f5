\name{plot.farmer}
\alias{plot.farmer}
\alias{farmer_report}
\title{Plots and the report of a spatial model}
\description{Draws the checks and the map of a model, or writes a page with all of them.}
\usage{
\method{plot}{farmer}(x, which = NULL, raster = NULL, ...)
farmer_report(object, file = tempfile(fileext = ".html"), exceeds = NULL,
              raster = NULL, figures = NULL, threads = NULL, progress = NULL)
}
\arguments{
  \item{x, object}{A model from \code{\link{farmer}}.}
  \item{which}{Any of \code{"variogram"}, \code{"map"}, \code{"residuals"} and \code{"smooths"}; by default all that the
    model has. The residuals are the leave-one-out ones of up to some thousands of locations.}
  \item{raster}{The covariates of the map, as for \code{\link{farmer}}. Without them, each is held at its average.}
  \item{...}{Graphical parameters.}
  \item{file}{The page to write. Without it, an interactive session shows the page.}
  \item{exceeds}{A threshold, for a map of the probability of exceeding it.}
  \item{figures}{A folder in which to write each figure as SVG too.}
  \item{threads, progress}{As for \code{\link{farmer}}.}
}
\value{The model, or the path of the page, invisibly.}
\examples{
fit <- farmer(log(depth) ~ s(mag), quakes, c(long, lat), lonlat = TRUE, threads = 2)
plot(fit, c("variogram", "smooths"))
}
