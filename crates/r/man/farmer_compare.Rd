\name{farmer_compare}
\alias{farmer_compare}
\title{Choose a covariance model}
\description{
Ranks kernels, anisotropy and a variance that follows the map, by likelihood and by spatial cross-validation. With
\code{methods}, it sets estimators side by side.
}
\usage{
farmer_compare(formula, data, coords, ..., family = NULL, subset, na.action,
               contrasts = NULL, threads = NULL, progress = NULL)
}
\arguments{
  \item{formula}{A formula, or a model from \code{\link{farmer}}, which brings its rows and its options.}
  \item{data, coords, family, subset, na.action, contrasts, threads, progress}{As for \code{\link{farmer}}.}
  \item{...}{The options below, and those of \code{\link{farmer}}.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{methods}}{Compare these estimators, in place of covariance models. Choose from \code{"farmer"}, \code{"exact"}, \code{"vecchia"}, \code{"subsemble"}, \code{"rsa"}, \code{"block-cl"}, \code{"taper"}, \code{"wls"}, \code{"wcl"}, \code{"jcef"}, \code{"tcl"}.}
  \item{\code{folds}}{The number of spatial folds. By default: 5.}
  \item{\code{patches}}{The number of patches of the map that they are made of. By default: 20 a fold.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{
A list with the \code{candidates} from best to worst, or the \code{methods}; a \code{table} with a row for each; and
\code{warnings}. \code{best} is the options of the winning covariance model.
}
\examples{
survey <- farmer_simulate(200, kernel = "matern", phi = 0.3)
ranking <- farmer_compare(y ~ x, survey, c(east, north), threads = 2)
ranking
fit <- do.call(farmer, c(list(y ~ x, survey, c("east", "north")), ranking$best))
}
