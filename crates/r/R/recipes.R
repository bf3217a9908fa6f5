# Columns that R works out. A *recipe* is an expression that makes one, with the environment in which it looks for what
# the data lack.

recipe <- function(expression, environment) {
  list(expression = expression, environment = environment)
}

# The data with the column of each recipe. One that it has is kept, unless it has all that this is made from.
with_recipes <- function(data, recipes, source) {
  for (name in names(recipes)) {
    inputs <- free_names(recipes[[name]]$expression)
    if (name %in% names(data) && !(length(inputs) > 0 && all(inputs %in% names(data)))) {
      next
    }
    value <- evaluated(name, eval(recipes[[name]]$expression, data, recipes[[name]]$environment))
    if (!NROW(value) %in% c(1, nrow(data))) {
      refuse("`", name, "` has ", NROW(value), " values, but ", source, " has ", nrow(data), " rows; make it a column")
    }
    data[[name]] <- if (NROW(value) == 1) rep(value, nrow(data)) else value
  }
  data
}

# A recipe that keeps what it has learnt of some data, as scale() does. It `is_by_row` if it gives a row the same value
# whatever the other rows are.
learn_recipe <- function(own, data) {
  value_in <- function(rows) eval(own$expression, data[rows, , drop = FALSE], own$environment)
  whole <- eval(own$expression, data, own$environment)
  if (is.call(own$expression)) own$expression <- stats::makepredictcall(whole, own$expression)
  is_same <- function(row) identical(as.vector(value_in(row)), as.vector(if (NROW(whole) == 1) whole else whole[row]))
  ends <- c(1, ceiling(nrow(data) / 2), nrow(data))
  own$is_by_row <- tryCatch(suppressWarnings(all(vapply(ends, is_same, NA))), error = function(error) FALSE)
  own
}

# Data that were not fitted, with the columns of some recipes that were learnt.
with_learnt_recipes <- function(data, recipes, source) {
  is_by_row <- vapply(recipes, function(own) !isFALSE(own$is_by_row), NA)
  lacking <- setdiff(names(recipes)[!is_by_row], names(data))
  if (length(lacking) > 0) {
    refuse(
      "`", lacking[1], "` was not worked out from each row alone, so it cannot be for ", source,
      "; make it a column of both tables, and fit with that"
    )
  }
  with_recipes(data, recipes[is_by_row], source)
}
