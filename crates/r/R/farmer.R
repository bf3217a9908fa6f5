# Fitting, saving and loading.

farmer <- function(formula, data, coords, ..., family = NULL, subset, na.action, contrasts = NULL,
                   threads = NULL, progress = NULL) {
  object <- fit_input(read_input("fit", environment(), parent.frame()), threads, progress)
  object$call <- match.call()
  warn(alerts(object))
  object
}

fit_input <- function(input, threads = NULL, progress = NULL) {
  reply <- ask(
    "fit", input$options, data = native_input(input), naming = input$design$naming,
    threads = threads, progress = progress
  )
  with_input(structure(reply$object, class = "farmer"), input, dropped = reply$value + 1)
}

# A model that keeps its rows, less those that were `dropped` for a missing value.
with_input <- function(object, input, dropped) {
  omitted <- input$omitted
  if (length(dropped) > 0) {
    before <- setdiff(seq_len(nrow(input$columns) + length(omitted)), omitted)
    more <- stats::setNames(before[dropped], row.names(input$columns)[dropped])
    omitted <- structure(sort(c(unclass(omitted), more)), class = if (is.null(omitted)) "omit" else class(omitted))
    input$rows <- input$rows[-dropped]
    input$columns <- input$columns[-dropped, , drop = FALSE]
  }
  # The values of any rasters are among the columns, and saveRDS() could not keep those of terra.
  input$options[["raster"]] <- NULL
  input[c("rasters", "sampled", "omitted")] <- NULL
  object$input <- input
  object$na.action <- omitted
  object
}

input_of <- function(object) {
  fitted_model(object)
  if (is.null(object$input)) {
    refuse("this model does not hold its rows; fit it again, or give them as in read_farmer(file, data)")
  }
  object$input
}

write_farmer <- function(object, file) {
  fitted_model(object)
  unwrap(.Call(wrap__write_file, object$model, enc2utf8(path.expand(file))))
  computed <- c(names(recipes_for_targets(object)), names(object$input$design$recipes), object$input$design$columns)
  computed <- setdiff(computed, names(object$input$data)[!names(object$input$data) %in% names(object$input$recipes)])
  if (length(computed) > 0) {
    warn(paste0(
      "R has worked out `", paste(utils::head(computed, 5), collapse = "`, `"), "`, so the targets of this file ",
      "need columns of such names; saveRDS() keeps the way to make them"
    ))
  }
  invisible(object)
}

read_farmer <- function(file, data = NULL) {
  if (!file.exists(file) || dir.exists(file)) {
    refuse("cannot read ", file, ": there is no such file")
  }
  bytes <- readBin(file, "raw", file.size(file))
  object <- structure(await(.Call(wrap__start_read, bytes, enc2utf8(file)))$object, class = "farmer")
  if (is.null(data)) object else with_rows(object, as_features(data), data_name(substitute(data)))
}

# A model from a file, with the data that it was fitted to.
with_rows <- function(object, data, source) {
  is_set <- function(value) length(value) > 0 && !identical(value, NA_real_)
  input <- list(source = source, geometry = geometry_of(data), options = Filter(is_set, object$options), crs = object$fit$crs)
  input$data <- place_targets(object, data, source)
  rasters <- named_rasters(input$options[["raster"]])
  input$options$raster <- rasters[setdiff(names(rasters), names(input$data))]
  input <- with_rasters(input)
  input$rows <- seq_len(nrow(input$data))
  input$columns <- input$data
  fitted <- ask("residuals", object = object, data = native_input(input))$table$fitted
  with_input(object, input, dropped = which(is.na(fitted)))
}

farmer_report <- function(object, file = tempfile(fileext = ".html"), exceeds = NULL, raster = NULL, figures = NULL,
                          threads = NULL, progress = NULL) {
  fitted_model(object)
  reply <- ask("report", list(exceeds = exceeds, raster = raster), object, threads = threads, progress = progress)
  write_text(reply$text, file)
  if (!is.null(figures)) {
    dir.create(figures, showWarnings = FALSE, recursive = TRUE)
    Map(write_text, reply$value, file.path(figures, paste0(names(reply$value), ".svg")))
  }
  if (missing(file) && interactive()) {
    getOption("viewer", utils::browseURL)(file)
  }
  invisible(file)
}

write_text <- function(text, file) {
  unwrap(.Call(wrap__write_file, charToRaw(text), enc2utf8(path.expand(file))))
}

check_model <- function(object) {
  if (!inherits(object, "farmer")) {
    refuse("`object` must be a model from farmer(), not ", class(object)[1])
  }
}

# The `model` of a fit's JSON.
fitted_model <- function(object) {
  check_model(object)
  if (is.null(object[["model"]])) {
    refuse("pooled summaries alone have no model to ask; fit the data")
  }
  object$fit$model
}
