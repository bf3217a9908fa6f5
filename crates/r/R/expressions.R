# Looking into R's expressions.

is_call_to <- function(expression, functions) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% functions
}

# The pieces that some binary `operators` join.
operands <- function(expression, operators) {
  if (is_call_to(expression, operators) && length(expression) == 3) {
    return(c(operands(expression[[2]], operators), operands(expression[[3]], operators)))
  }
  list(expression)
}

# The names of the variables that an expression reads.
free_names <- function(expression) {
  if (is.name(expression)) {
    return(setdiff(as.character(expression), ""))
  }
  if (!is.call(expression) || is_call_to(expression, c("::", ":::", "function"))) {
    return(character())
  }
  inputs <- if (is_call_to(expression, c("$", "@"))) list(expression[[2]]) else as.list(expression)[-1]
  unique(as.character(unlist(lapply(inputs, free_names))))
}

# The environment in which the user's own code has given a name a value, or NULL. Packages do not count.
owner_of <- function(name, environment) {
  while (!identical(environment, emptyenv())) {
    is_package <- identical(environment, baseenv()) || isNamespace(environment) ||
      grepl("^(package|imports):", environmentName(environment))
    if (!is_package && exists(name, environment, inherits = FALSE)) {
      return(environment)
    }
    environment <- parent.env(environment)
  }
  NULL
}

# Whether the user has a variable of this name, which is no function.
is_variable <- function(name, environment) {
  owner <- owner_of(name, environment)
  !is.null(owner) && !tryCatch(is.function(get(name, owner)), error = function(error) TRUE)
}

# Whether an expression calls a function of the user's own.
calls_own_function <- function(expression, environment) {
  is_own <- function(name) !is.null(owner_of(name, environment)) && !is_variable(name, environment)
  called <- setdiff(all.names(expression), c(all.vars(expression), "s"))
  any(vapply(called, is_own, NA))
}
