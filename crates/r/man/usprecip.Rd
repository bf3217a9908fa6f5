\name{usprecip}
\docType{data}
\alias{usprecip}
\title{Precipitation in the United States, April 1948}
\description{
The month's precipitation at 11,918 stations. The folder \code{system.file("extdata", package = "farmer")} has a made-up
survey of soil carbon too, with rasters and districts, which \code{vignette("farmer")} uses.
}
\usage{usprecip}
\format{
A data frame with the columns:
\describe{
  \item{\code{lon}, \code{lat}}{The station's position, in degrees.}
  \item{\code{raw}}{The month's total, in mm.}
  \item{\code{anomaly}}{The precipitation anomaly.}
  \item{\code{infill}}{1 for the 5,906 stations that were observed, and 0 for those whose value was estimated.}
}
}
\source{
The National Center for Atmospheric Research, by way of the package \pkg{spam}. The file \file{COPYRIGHTS} has its licence.

Johns, C., Nychka, D., Kittel, T. and Daly, C. (2003). Infilling sparse records of spatial fields. \emph{Journal of the
American Statistical Association} 98, 796--806.
}
\keyword{datasets}
