\name{residuals.farmer}
\alias{residuals.farmer}
\alias{fitted.farmer}
\alias{leave_one_out}
\alias{simulate.farmer}
\alias{model.frame.farmer}
\alias{model.matrix.farmer}
\title{The rows of a spatial model}
\description{Fitted values, residuals, leave-one-out predictions and new responses for the rows that were fitted.}
\usage{
\method{fitted}{farmer}(object, ...)
\method{residuals}{farmer}(object, type = "response", ...)
leave_one_out(object, ..., threads = NULL, progress = NULL)
\method{simulate}{farmer}(object, nsim = 1, seed = NULL, ...)
\method{model.frame}{farmer}(formula, ...)
\method{model.matrix}{farmer}(object, ...)
}
\arguments{
  \item{object, formula}{A model from \code{\link{farmer}}.}
  \item{type}{\code{"response"} for the observed less the fitted, \code{"pearson"} for that over its standard deviation, or
    \code{"loo"} for the \code{standardised} error of \code{leave_one_out}.}
  \item{nsim, seed}{As for \code{\link{simulate}}.}
  \item{threads, progress}{As for \code{\link{farmer}}.}
  \item{...}{For \code{leave_one_out}, the options of \code{\link{predict.farmer}} that bear on one target, such as
    \code{level} and \code{scale}.}
}
\details{
Without a link, a fitted value is the trend, as in \code{nlme::gls}: it has any smooths and random effects, and no field.
Its residuals are therefore correlated in space. With a link it is the mean given the field too, as in a mixed model. A
binomial response is a proportion.

\code{leave_one_out} predicts each row from the other locations. The coefficients are estimated again, and the covariance is
held at its estimate. If the model is sound, the \code{standardised} errors are standard normal. For counts they are
randomised quantile residuals.

\code{simulate} draws a new field and new errors. Every parameter, smooth and random effect stays at its estimate.
}
\value{
\code{leave_one_out} gives the columns of \code{predict} and \code{standardised}. The others give what they do for
\code{\link{lm}}.
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, c(long, lat), lonlat = TRUE, threads = 2)
qqnorm(residuals(fit, type = "loo"))
head(leave_one_out(fit, scale = "response", threads = 2))
}
