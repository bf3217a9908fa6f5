\name{farmer_cv}
\alias{farmer_cv}
\title{Score a model's predictions of held-out data}
\description{Fits a model without each fold in turn, and scores its predictions of that fold.}
\usage{
farmer_cv(formula, data, coords, ..., test = NULL, family = NULL, subset,
          na.action, contrasts = NULL, threads = NULL, progress = NULL)
}
\arguments{
  \item{formula}{A formula, or a model from \code{\link{farmer}}, which brings its rows and its options. For \code{test}, give any \code{raster} again.}
  \item{data, coords, family, subset, na.action, contrasts, threads, progress}{As for \code{\link{farmer}}.}
  \item{...}{The options below, and those of \code{\link{farmer}}.}
  \item{test}{Rows to score after one fit of all the data, in place of folds.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{folds}}{The number of folds. By default: 5.}
  \item{\code{spatial}}{Hold out patches of the map, for all their times, and not scattered locations. \code{TRUE} or \code{FALSE}.}
  \item{\code{patches}}{The number of those patches. By default: 20 a fold.}
  \item{\code{group}}{Hold out together the rows that share a value of this column.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{
A list with the scores \code{n}, \code{mae}, \code{rmse}, \code{crps}, \code{log_score}, \code{interval_score} and
\code{coverage}; the same in each of the \code{folds} and of some \code{regions}; \code{coverage_range} and \code{warnings}.
\code{predictions} has the held-out \code{mean}, \code{sd}, \code{lower} and \code{upper} of each row, and \code{fold} its
fold.
}
\seealso{\code{\link{leave_one_out}}, which fits nothing again.}
\examples{
farmer_cv(log(depth) ~ mag, quakes, c(long, lat), lonlat = TRUE, spatial = TRUE, threads = 2)
}
