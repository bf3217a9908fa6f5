# Looking at data, choosing a model, and scoring it.

farmer_cv <- function(formula, data, coords, ..., test = NULL, family = NULL, subset, na.action, contrasts = NULL,
                      threads = NULL, progress = NULL) {
  input <- read_input_or_fit("cv", environment(), parent.frame())
  unseen <- if (!is.null(test)) read_test(input, as_features(test), data_name(substitute(test)))
  reply <- ask(
    "cv", input$options, data = native_input(input), other = if (!is.null(test)) native_input(unseen),
    threads = threads, progress = progress
  )
  scored <- if (is.null(test)) input else unseen
  predictions <- with_geometry(named_as(reply$table[1:4], scored$columns), scored$geometry[scored$rows])
  more <- list(predictions = padded(predictions, scored$omitted), fold = stats::naresid(scored$omitted, reply$table$fold))
  structure(c(as_fields(reply), more), class = c("farmer_cv", "farmer_result"))
}

# The input of a `job`. Where its `frame` has a fit for a formula, that is the fit's own, with any more options.
read_input_or_fit <- function(job, frame, caller) {
  if (!inherits(frame$formula, "farmer")) {
    return(read_input(job, frame, caller))
  }
  settled <- c("data", "coords", "subset", "na.action", "contrasts", "family")
  given <- Filter(function(name) !is.null(named_argument(name, frame)), settled)
  if (length(given) > 0) {
    refuse("a fit has its own `", given[1], "`; change it with update(), or give the formula and the data")
  }
  input <- input_of(frame$formula)
  found <- read_options(job, dot_arguments(frame), input$data, caller)
  computed <- with_recipes(input$data, found$recipes, input$source)[names(found$recipes)]
  input$columns[names(computed)] <- chosen_rows(computed, input$rows)
  input$options[names(found$options)] <- found$options
  if (!is.null(input$design)) {
    input$rasters <- input$options[["raster"]]
    input$options[["raster"]] <- NULL
  }
  input$omitted <- frame$formula$na.action
  input
}

# Test rows, made ready as those of an `input` were.
read_test <- function(input, test, source) {
  axes <- if (is.null(input$axes)) input$options$coords else input$axes
  system <- if (is.null(input$system)) input$options[["crs"]] else input$system
  data <- with_coordinates(plain_frame(test, "test"), geometry_of(test), axes, system, source, isTRUE(input$options$lonlat))
  data <- with_learnt_recipes(data, input$recipes, source)
  if (!is.null(input$design)) {
    if (!is.null(input$rasters)) {
      input$options$raster <- input$rasters
      sampled <- sample_rasters(input, data, source)$table
      data[names(sampled)] <- sampled
    }
    data <- with_design(with_recipes(data, input$design$response, source), input$design, source)
  }
  list(source = source, data = data, columns = data, rows = seq_len(nrow(data)), geometry = geometry_of(test), crs = input$crs)
}

# The fields of a reply's JSON, and the text that the command would print.
as_fields <- function(reply) {
  c(utils::modifyList(reply$value, list(warnings = as.character(reply$warnings))), text = reply$text)
}

print.farmer_result <- function(x, ...) {
  cat(x$text)
  invisible(x)
}

farmer_compare <- function(formula, data, coords, ..., family = NULL, subset, na.action, contrasts = NULL,
                           threads = NULL, progress = NULL) {
  input <- read_input_or_fit("compare", environment(), parent.frame())
  reply <- ask("compare", input$options, data = native_input(input), threads = threads, progress = progress)
  rows <- c(reply$value$candidates, reply$value$methods)
  is_cell <- function(name) all(vapply(rows, function(row) is.atomic(row[[name]]) && length(row[[name]]) == 1, NA))
  cells <- Filter(is_cell, setdiff(names(rows[[1]]), "warnings"))
  table <- do.call(rbind, lapply(rows, function(row) list2DF(row[cells])))
  structure(c(as_fields(reply), list(table = table)), class = c("farmer_comparison", "farmer_result"))
}

farmer_variogram <- function(formula, data, coords, ..., subset, na.action, threads = NULL, progress = NULL) {
  input <- read_input("variogram", environment(), parent.frame())
  table <- ask("variogram", input$options, data = native_input(input), threads = threads, progress = progress)$table
  structure(table, class = c("farmer_variogram", "data.frame"))
}

plot.farmer_variogram <- function(x, ...) {
  lags <- factor(if (is.null(x$lag)) 0 else signif(x$lag, 3))
  colours <- grDevices::hcl.colors(nlevels(lags) + 1)
  frame <- list(
    x = x$distance, y = x$semivariance, xlim = range(0, x$distance), ylim = range(0, x$semivariance),
    xlab = "distance", ylab = "semivariance", pch = 16, col = colours[lags]
  )
  do.call(graphics::plot, utils::modifyList(frame, list(...)))
  if (nlevels(lags) > 1) graphics::legend("bottomright", levels(lags), col = colours, pch = 16, title = "lag", bty = "n")
  invisible(x)
}

farmer_simulate <- function(n = NULL, ..., family = NULL, threads = NULL, progress = NULL) {
  of_family <- family_options(family, list())
  # A parameter that a family object holds is an option of its own here.
  options <- c(list(n = n, ...), of_family[names(of_family) != "fix"], of_family$fix)
  ask("simulate", options, threads = threads, progress = progress)$table
}
