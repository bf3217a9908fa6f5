# Fitting, predicting, saving and loading.

farmer <- function(formula, data, coords, ..., family = NULL, threads = NULL) {
  if (missing(coords)) {
    refuse("`coords` must name the columns of coordinates, as in coords = c(\"east\", \"north\")")
  }
  if (inherits(formula, "formula")) {
    formula <- deparse1(formula)
  }
  if (is.function(family)) {
    family <- family()
  }
  options <- if (inherits(family, "family")) {
    keywords(formula = formula, coords = coords, family = tolower(family$family), link = family$link, ...)
  } else {
    keywords(formula = formula, coords = coords, family = family, ...)
  }
  source <- data_name(substitute(data))
  object <- await(.Call(wrap__start_fit, options, plain_columns(data, "data"), source, threads))
  object$call <- match.call()
  warn(alerts(object))
  structure(object, class = "farmer")
}

predict.farmer <- function(object, newdata = NULL, ..., threads = NULL) {
  source <- data_name(substitute(newdata))
  columns <- if (!is.null(newdata)) plain_columns(newdata, "newdata")
  found <- await(.Call(wrap__start_predict, object$model, keywords(...), columns, source, threads))
  warn(found$warnings)
  predictions <- list2DF(stats::setNames(found$columns, found$names))
  if (!is.null(newdata)) {
    attr(predictions, "row.names") <- .row_names_info(newdata, 0L)
  }
  predictions
}

write_farmer <- function(object, file) {
  check_model(object)
  unwrap(.Call(wrap__write_file, object$model, enc2utf8(path.expand(file))))
  invisible(object)
}

read_farmer <- function(file) {
  if (!file.exists(file) || dir.exists(file)) {
    refuse("cannot read ", file, ": there is no such file")
  }
  bytes <- readBin(file, "raw", file.size(file))
  structure(await(.Call(wrap__start_read, bytes, enc2utf8(file))), class = "farmer")
}

check_model <- function(object) {
  if (!inherits(object, "farmer")) {
    refuse("`object` must be a model from farmer(), not ", class(object)[1])
  }
}
