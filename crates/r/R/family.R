# The families of R and of its packages, as farmer's options, and the other way round.

# farmer's name for each, by a pattern of theirs in lower case.
FAMILIES <- c(
  "^(negative binomial|nbinom2)" = "negative-binomial", "^beta( regression|$)" = "beta",
  "^tweedie" = "compound-poisson", "^scaled t" = "student-t"
)

family_options <- function(family, options) {
  if (is.function(family)) {
    family <- family()
  }
  if (!inherits(family, "family")) {
    return(c(options, list(family = if (identical(family, "Gamma")) "gamma" else family)))
  }
  name <- tolower(family$family)
  if (startsWith(name, "quasi")) {
    refuse("there is no ", name, " family; use poisson or binomial, whose nugget allows for overdispersion")
  }
  known <- FAMILIES[vapply(names(FAMILIES), grepl, NA, name)]
  held <- held_parameter(family)
  if (length(held) > 0) {
    if (is.character(options$fix)) refuse("beside this family, give `fix` as numbers, as in c(tau2 = 0)")
    options$fix <- c(as.list(options$fix), held)
  }
  c(options, list(family = if (length(known) > 0) known[[1]] else name, link = family$link))
}

# The parameter that a family object holds at a value, as MASS::negative.binomial(2) and mgcv::nb(2) do.
held_parameter <- function(family) {
  name <- tolower(family$family)
  kept <- function(field) get0(field, environment(family$variance), inherits = FALSE)
  if (identical(family$n.theta, 0)) {
    values <- as.list(family$getTheta(TRUE))
    own <- list("^negative" = "size", "^beta" = "precision", "^tweedie" = "power")
    own <- unlist(own[vapply(names(own), grepl, NA, name)])
    if (length(own) != length(values)) refuse("give the held parameters of this family with `fix`")
    stats::setNames(values, own)
  } else if (startsWith(name, "negative binomial(")) {
    list(size = kept(".Theta"))
  } else if (startsWith(name, "tweedie") && is.null(family$n.theta)) {
    Filter(length, list(power = c(kept("p"), kept("var.power"))))
  }
}

family.farmer <- function(object, ...) {
  model <- fitted_model(object)
  usual <- list(gaussian = stats::gaussian, binomial = stats::binomial, poisson = stats::poisson, gamma = stats::Gamma)
  if (model$family %in% names(usual)) {
    return(do.call(usual[[model$family]], list(link = model$link)))
  }
  link <- unclass(stats::make.link(model$link))
  structure(c(list(family = model$family, link = model$link), link[names(link) != "name"]), class = "family")
}
