# One fit from summaries that were made in several places.

farmer_summarise <- function(formula, data, coords, ..., estimate = NULL, out = NULL, family = NULL, subset, na.action,
                             threads = NULL) {
  documents <- if (!is.null(estimate)) list(as_document(estimate, "the estimate", "estimate"))
  if (missing(formula)) {
    if (is.null(estimate)) refuse("a summary needs either a `formula` or an `estimate`")
    input <- read_later_round(environment(), ask("summarise", documents = documents)$value)
  } else {
    input <- read_input("summarise", environment(), parent.frame())
    if (!is.null(input$design) || length(input$recipes) > 0) {
      refuse("every owner must code its rows alike, which R cannot ensure; work out the terms as plain columns first")
    }
  }
  reply <- ask("summarise", input$options, data = native_input(input), documents = as.list(documents), out = out, threads = threads)
  structure(list(json = reply$text), class = "farmer_summary")
}

# The input of a round in which the model was `agreed` before.
read_later_round <- function(frame, agreed) {
  if (!is.null(frame$family) || !is.null(named_argument("coords", frame)) || !is.null(named_argument("na.action", frame))) {
    refuse("the estimate holds the model, so give only `data`, `subset` and `owner` beside it")
  }
  input <- read_data(frame, NULL)
  system <- if (is.character(agreed$crs)) agreed$crs
  input$data <- with_coordinates(input$data, input$geometry, agreed$coords, system, input$source, agreed$lonlat)
  input$rows <- read_subset(named_argument("subset", frame), input, parent.frame(2))
  input$columns <- chosen_rows(input$data, input$rows)
  input$options <- eval(quote(list(...)), frame)
  input
}

print.farmer_summary <- function(x, ...) {
  cat("One owner's summary, for farmer_combine(). Its element `json` is all that it holds.\n")
  invisible(x)
}

# Some JSON with a `name`, or the path of a file. An object has it in a `field`.
as_document <- function(given, name, field = "json") {
  if (is.character(given) && length(given) == 1) {
    return(list(name = enc2utf8(path.expand(given))))
  }
  if (!inherits(given, c("farmer", "farmer_summary")) || is.null(given[[field]])) {
    refuse(name, " must be the path of a file of JSON, or come from farmer_summarise(), farmer_combine() or farmer()")
  }
  has_file <- field == "json" && !is.null(given[["model"]])
  list(name = name, text = if (has_file) unwrap(.Call(wrap__whole_json, given$model)) else given[[field]])
}

farmer_combine <- function(summaries, ..., out = NULL) {
  given <- list(...)
  is_option <- if (is.null(names(given))) logical(length(given)) else nzchar(names(given))
  summaries <- c(if (is.object(summaries)) list(summaries) else as.list(summaries), given[!is_option])
  documents <- unname(Map(as_document, summaries, paste("summary", seq_along(summaries))))
  reply <- ask("combine", given[is_option], documents = documents, out = out)
  object <- structure(reply$object, class = "farmer")
  object$estimate <- if (nzchar(reply$text)) reply$text
  object$settled <- !isFALSE(reply$value$settled)
  warn(alerts(object))
  object
}
