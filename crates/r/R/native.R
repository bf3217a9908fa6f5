# Calling the compiled code.

# The value of a reply, or its error as a condition.
unwrap <- function(reply) {
  if (!is.null(reply$error)) {
    stop(errorCondition(reply$error, class = c(reply$class, "farmer_error")))
  }
  reply$value
}

refuse <- function(...) {
  unwrap(list(error = paste0(...), class = "farmer_input_error"))
}

warn <- function(messages) {
  for (message in messages) {
    warning(warningCondition(message, class = "farmer_warning"))
  }
}

need_package <- function(name, purpose) {
  if (!requireNamespace(name, quietly = TRUE)) {
    refuse(purpose, " needs the package ", name, "; run install.packages(\"", name, "\")")
  }
}

# The result of a task that has been started. An interrupt abandons it.
await <- function(started, progress = NULL) {
  task <- unwrap(started)
  show <- progress_bar(progress)
  on.exit({
    .Call(wrap__abandon, task)
    show("")
  })
  repeat {
    found <- unwrap(.Call(wrap__wait, task))
    if (is.list(found)) {
      return(found)
    }
    if (!is.null(found)) {
      show(found)
    }
    # This is where R notices an interrupt or a time limit.
    Sys.sleep(0.001)
  }
}

# A function that shows each line in place of the last.
progress_bar <- function(wanted) {
  is_shown <- isTRUE(if (is.null(wanted)) getOption("farmer.progress", interactive()) else wanted)
  last <- ""
  function(line) {
    if (is_shown && line != last) {
      cat("\r", formatC(line, width = -nchar(last)), if (!nzchar(line)) "\r", sep = "", file = stderr())
      last <<- line
    }
  }
}

# Does one of the jobs of verbs.rs. Any rasters among the `options` may be in memory, and `...` is its context.
ask <- function(verb, options = list(), object = NULL, data = NULL, other = NULL, ...,
                threads = NULL, progress = NULL, warns = TRUE) {
  rasters <- lend(options[["raster"]])
  options[["raster"]] <- rasters$option
  request <- list(
    options = keywords(options), context = context(...), model = object[["model"]],
    data = data, other = other, rasters = rasters$lent, threads = threads
  )
  reply <- await(.Call(wrap__start_call, verb, request), progress)
  warn(if (warns) reply$warnings)
  reply$table <- list2DF(stats::setNames(reply$columns, reply$names))
  reply
}

context <- function(out = NULL, documents = list(), naming = NULL, is_map = FALSE) {
  if (!is.null(out) && !(is.character(out) && length(out) == 1)) {
    refuse("`out` must be the path of a file")
  }
  path <- if (!is.null(out)) enc2utf8(path.expand(out))
  list(out = path, documents = documents, naming = naming, is_map = is_map)
}

# Options as the compiled code reads them.
keywords <- function(given) {
  check_named(given)
  lapply(given, plain_value)
}

check_named <- function(options) {
  if (length(options) > sum(nzchar(names(options)))) {
    refuse("every option needs its name, as in kernel = \"matern\"")
  }
}

plain_value <- function(value) {
  if (inherits(value, "formula")) {
    value <- all.vars(value)
  } else if (inherits(value, "crs")) {
    value <- value$wkt
  } else if (is.factor(value) || inherits(value, "Date")) {
    value <- stats::setNames(as.character(value), names(value))
  } else if (inherits(value, "POSIXt")) {
    value <- as.double(as.POSIXct(value)) / SECONDS_A_DAY
  } else if (is.list(value)) {
    value <- lapply(value, plain_value)
  }
  if (is.character(value)) enc2utf8(value) else value
}
