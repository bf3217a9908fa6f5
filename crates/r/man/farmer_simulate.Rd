\name{farmer_simulate}
\alias{farmer_simulate}
\title{Simulate data with a known truth}
\description{Draws sites on a square, covariates, a field and a response.}
\usage{
farmer_simulate(n = NULL, ..., family = NULL, threads = NULL, progress = NULL)
}
\arguments{
  \item{n}{The number of sites; 20,000 by default.}
  \item{...}{The options below. The data depend on \code{seed}, and not on \code{set.seed}.}
  \item{family, threads, progress}{As for \code{\link{farmer}}.}
}
\section{Options}{
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
\describe{
  \item{\code{n}}{The number of sites, uniform on a square. By default: 20000.}
  \item{\code{family}}{The distribution of the response; the rest describes its linear predictor. By default: gaussian. Choose from \code{"gaussian"}, \code{"binomial"}, \code{"poisson"}, \code{"autologistic"}, \code{"tweedie"}, \code{"negative-binomial"}, \code{"gamma"}, \code{"beta"}, \code{"compound-poisson"}, \code{"student-t"}.}
  \item{\code{link}}{Its link. By default: the family's usual one. Choose from \code{"identity"}, \code{"logit"}, \code{"log"}, \code{"probit"}, \code{"cloglog"}.}
  \item{\code{trials}}{The binomial trials at each site. By default: 40.}
  \item{\code{size}}{The size of the negative binomial. By default: 2.}
  \item{\code{shape}}{The shape of the gamma. By default: 2.}
  \item{\code{precision}}{The precision of the beta. By default: 10.}
  \item{\code{dispersion}}{The dispersion of the compound Poisson. By default: 1.}
  \item{\code{power}}{Its power. By default: 1.5.}
  \item{\code{df}}{The degrees of freedom of Student's t, whose squared scale is the nugget. By default: 4.}
  \item{\code{hurdle}}{Make a row zero unless it passes a hurdle, whose logit has the same coefficients and a field of its own. \code{TRUE} or \code{FALSE}.}
  \item{\code{detection_limit}}{Record this limit in place of any Gaussian value below it, with a column \code{censored}.}
  \item{\code{beta}}{The intercept, then a coefficient for each covariate; covariates are N(0, 0.5^2). By default: 1,1.}
  \item{\code{side}}{The side of the square. By default: 30 for 20,000 sites, and the same density for any other number.}
  \item{\code{kernel}}{The kernel; join with + to nest. By default: exponential.}
  \item{\code{sigma2}}{The partial sill of each kernel. By default: 1.}
  \item{\code{phi}}{The range of each kernel. By default: 0.15.}
  \item{\code{times}}{With a space-time kernel, the number of times at each site. By default: 10.}
  \item{\code{phi_time}}{Its range in time, in steps; for cressie-huang this is 1/a, and \code{phi} is 1/b. By default: 1.}
  \item{\code{interaction}}{The interaction of cressie-huang. By default: 1.}
  \item{\code{tau2}}{The nugget. By default: 0.1, or 0 for a family with a dispersion.}
  \item{\code{smoothness}}{The smoothness of a kernel that has one. By default: 1.5, or 0.5 for cressie-huang.}
  \item{\code{anisotropy}}{The direction of the longest range in degrees from the first axis, and its ratio to the shortest.}
  \item{\code{exact}}{Use the dense factor beyond 4,000 sites too. \code{TRUE} or \code{FALSE}.}
  \item{\code{lattice}}{For the autologistic family, the columns and rows of cells. By default: a square of about N cells.}
  \item{\code{psi}}{Its dependence between neighbours. By default: 0.4.}
  \item{\code{neighbours}}{The neighbours of a cell. By default: 4. Choose from \code{"4"}, \code{"8"}.}
  \item{\code{sweeps}}{The sweeps of its Gibbs sampler. By default: 200.}
  \item{\code{seed}}{The seed. By default: 1.}
}
% Between these marks, `FARMER_REWRITE=1 cargo test generated` writes.
}
\value{A data frame with \code{east}, \code{north}, any \code{time}, the covariates, \code{y}, and any \code{trials} or \code{censored}.}
\seealso{\code{\link{simulate.farmer}}, for new responses under a fitted model.}
\examples{
head(farmer_simulate(500, family = binomial, trials = 20, phi = 0.5))
}
