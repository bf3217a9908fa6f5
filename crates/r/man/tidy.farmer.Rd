\name{tidy.farmer}
\alias{tidy.farmer}
\alias{glance.farmer}
\alias{augment.farmer}
\title{A spatial model in broom and emmeans}
\description{Methods for the packages \pkg{broom}, \pkg{generics} and \pkg{emmeans}.}
\usage{
\method{tidy}{farmer}(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE,
     all = FALSE, ...)
\method{glance}{farmer}(x, ...)
\method{augment}{farmer}(x, newdata = NULL, se_fit = FALSE, interval = "none",
        conf.level = 0.95, type.predict = "response", ...)
}
\arguments{
  \item{x}{A model from \code{\link{farmer}}.}
  \item{conf.int, conf.level}{Whether to add intervals, and their level.}
  \item{exponentiate}{Whether to exponentiate the coefficients and their intervals.}
  \item{all}{Whether the parameters of the covariance follow, on their natural scale.}
  \item{newdata, se_fit, interval, type.predict}{As for \code{\link{predict.farmer}}.}
  \item{...}{For \code{tidy}, the name of another \code{estimate}.}
}
\details{
\pkg{emmeans} gives marginal means of the trend, with any smooths, and with the field and any random effects at zero. It
takes no hurdle.
}
\value{
Data frames. For the rows that were fitted, \code{augment} adds the \code{.fitted} and the \code{.resid} of
\code{\link{residuals.farmer}}, the leave-one-out prediction \code{.loo} and its standardised error \code{.std.resid}. For
\code{newdata}, \code{.fitted} is the prediction, which has the field.
}
\examples{
fit <- farmer(log(depth) ~ mag, quakes, c(long, lat), lonlat = TRUE, threads = 2)
if (requireNamespace("generics", quietly = TRUE)) generics::tidy(fit, conf.int = TRUE, all = TRUE)
}
