# Predictions: as a table, as a map, as totals, or in the manner of lm() and glm().

predict.farmer <- function(object, newdata = NULL, ..., type = NULL, se.fit = FALSE, interval = NULL, out = NULL,
                           threads = NULL, progress = NULL) {
  fitted_model(object)
  request <- read_request(object, environment(), parent.frame())
  request[c("threads", "progress")] <- list(threads, progress)
  is_usual <- !is.null(type) || !missing(se.fit) || !is.null(interval)
  is_of_cells <- has_cells(request) && !is_regional(request) && length(unlist(request$options[c("grid", "draws")])) == 0
  if (is_usual && (!is.null(out) || has_cells(request) || is_regional(request))) {
    refuse("`type`, `se.fit` and `interval` are for the rows of a table; a map and a total have `sd` and an interval")
  }
  if (!is.null(out) || is_of_cells) {
    return(predict_map(object, request, out))
  }

  is_own <- is.null(request$sites) && !has_cells(request)
  axes <- if (has_cells(request)) object$options$coords
  if (is_own) {
    input <- input_of(object)
    request[c("sites", "source", "geometry")] <- list(input$columns, input$source, input$geometry[input$rows])
  }
  if (!is.null(object$input$design) && (!is_own || length(request$options[["set"]]) > 0)) {
    request <- with_design_targets(request, object)
  }
  if (is_usual) {
    return(predict_as_usual(object, request, type, se.fit, interval, if (is_own) object$na.action))
  }
  predict_table(object, request, axes, if (is_own) object$na.action)
}

ask_of_sites <- function(verb, object, request, options = request$options, warns = TRUE) {
  sites <- if (!is.null(request$sites)) native_data(request$sites, request$source)
  ask(verb, options, object, sites, request$polygons, threads = request$threads, progress = request$progress, warns = warns)
}

# Cells come with their `axes`. Rows that were `omitted` by na.exclude() are put back.
predict_table <- function(object, request, axes, omitted) {
  reply <- ask_of_sites("predict", object, request)
  if (is_regional(request)) {
    reply$table <- with_types_of(reply$table, request$sites)
    is_shaped <- !is.null(request$over)
    return(if (is_shaped) with_regions(reply, request$over, request$options[["label"]], request$original) else reply$table)
  }
  if (!is.null(axes)) {
    return(if (is.null(request$sites)) reply$table else cbind(request$sites[axes], reply$table))
  }
  padded(with_geometry(named_as(reply$table, request$sites), request$geometry, request$original), omitted)
}

# The labels of some totals as factors or dates, where the targets had those.
with_types_of <- function(totals, sites) {
  labels <- names(totals)[seq_len(match("n", names(totals)) - 1)]
  for (name in intersect(labels, names(sites))) {
    column <- sites[[name]]
    if (is.factor(column) || is.character(column)) {
      totals[[name]] <- column[match(as.character(totals[[name]]), as.character(column), nomatch = NA)]
    } else if (is.object(column)) {
      totals[[name]] <- column[match(totals[[name]], plain_column(column))]
    }
  }
  totals
}

# A table with a row of NA for each that na.exclude() has omitted.
padded <- function(table, omitted) {
  if (!inherits(omitted, "exclude")) {
    return(table)
  }
  positions <- stats::naresid(omitted, stats::setNames(seq_len(nrow(table)), row.names(table)))
  structure(table[positions, , drop = FALSE], row.names = names(positions))
}

predict_as_usual <- function(object, request, type, se.fit, interval, omitted) {
  type <- match.arg(type, c("response", "link", "trend"))
  interval <- match.arg(interval, c("none", "confidence", "prediction"))
  found <- usual_columns(object, request, type, se.fit, interval)
  found <- lapply(found, function(values) stats::napredict(omitted, stats::setNames(values, row.names(request$sites))))
  fit <- if (interval == "none") found$mean else cbind(fit = found$mean, lwr = found$lower, upr = found$upper)
  if (se.fit) list(fit = fit, se.fit = found$sd) else fit
}

# `mean`, the `sd` of that mean, and the `lower` and the `upper` end of the interval that is asked for.
usual_columns <- function(object, request, type, se.fit, interval) {
  if (type == "trend") {
    if (interval == "prediction") refuse("a trend has only a confidence interval; leave out `type` for a new row's")
    return(ask_of_sites("trend", object, request)$table)
  }
  if (length(unlist(request$options[c("target", "latent", "exceeds", "draws")])) > 0) {
    refuse("`target`, `latent`, `exceeds` and `draws` belong to the table; leave out `type`, `se.fit` and `interval`")
  }
  model <- ask("describe", object = object)$value
  if (type == "link" && !model$has_link && object$fit$model$link != "identity") {
    refuse("this model has no field on the scale of its link; use type = \"trend\"")
  }
  if (interval == "prediction" && (!model$predicts_rows || (type == "link" && model$has_link))) {
    refuse("this predicts a mean, such as a prevalence or a rate, and no new row; use interval = \"confidence\"")
  }
  options <- request$options
  options$latent <- type == "link" && model$has_link
  if (model$is_rate && is.null(options$with_offset) && is.null(options$component)) options$with_offset <- TRUE
  of_rows <- ask_of_sites("predict", object, request, options)$table
  if (!model$predicts_rows || (!se.fit && interval != "confidence")) {
    return(of_rows)
  }
  of_means <- ask_of_sites("predict", object, request, c(options, target = "signal"), warns = FALSE)$table
  ends <- if (interval == "prediction") of_rows else of_means
  list(mean = of_rows$mean, sd = of_means$sd, lower = ends$lower, upper = ends$upper)
}

predict_raster <- function(object, newdata = NULL, ..., out = NULL, threads = NULL, progress = NULL) {
  fitted_model(object)
  request <- read_request(object, environment(), parent.frame())
  request[c("threads", "progress")] <- list(threads, progress)
  predict_map(object, request, out)
}

predict_map <- function(object, request, out) {
  if (is.null(out)) need_package("terra", "a map in memory, unlike one with out = \"map.tif\",")
  if (is.null(object$input$design) || !has_cells(request)) {
    sites <- if (!is.null(request$sites)) native_data(request$sites, request$source)
    reply <- ask(
      "map", request$options, object, sites, request$polygons, out = out,
      threads = request$threads, progress = request$progress
    )
    return(if (is.null(out)) as_raster(reply$value, reply$table) else invisible(out))
  }

  need_package("terra", "a map of a formula that R evaluates")
  request <- with_design_targets(request, object, is_map = TRUE)
  request$options[c("over", "label")] <- NULL
  request$polygons <- NULL
  # Cells with no data are usual in a map.
  reply <- ask_of_sites("predict", object, request, warns = FALSE)
  warn(grep("rows have a missing value", reply$warnings, invert = TRUE, value = TRUE))
  band <- function(values) replace(rep(NA_real_, prod(request$layout$shape)), request$layout$cells + 1, values)
  map <- as_raster(request$layout, lapply(reply$table, band))
  if (is.null(out)) map else write_raster(map, out)
}

# A file is replaced only once the new one is whole.
write_raster <- function(map, out) {
  draft <- tempfile(tmpdir = dirname(out), fileext = ".tif")
  on.exit(unlink(draft))
  terra::writeRaster(map, draft, gdal = "COMPRESS=DEFLATE")
  if (!file.rename(draft, out)) refuse("cannot write ", out)
  invisible(out)
}
