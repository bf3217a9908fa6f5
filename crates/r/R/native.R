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

# The result of a task that has been started. An interrupt abandons it.
await <- function(started) {
  task <- unwrap(started)
  on.exit(.Call(wrap__abandon, task))
  repeat {
    found <- unwrap(.Call(wrap__wait, task))
    if (!is.null(found)) {
      return(found)
    }
    # This is where R notices an interrupt or a time limit.
    Sys.sleep(0.001)
  }
}

warn <- function(messages) {
  for (message in messages) {
    warning(warningCondition(message, class = "farmer_warning"))
  }
}

# Each column as doubles, logicals, UTF-8 text or a factor. Dates are days since 1970, as the command reads them.
plain_columns <- function(data, argument) {
  if (!is.data.frame(data)) {
    refuse("`", argument, "` must be a data frame, not ", class(data)[1])
  }
  columns <- lapply(as.list(data), function(column) {
    if (NCOL(column) != 1) {
      NULL
    } else if (inherits(column, "POSIXt")) {
      as.double(as.POSIXct(column)) / 86400
    } else if (is.factor(column)) {
      structure(as.integer(column), levels = enc2utf8(levels(column)), class = "factor")
    } else if (is.character(column)) {
      enc2utf8(as.vector(column))
    } else if (is.logical(column)) {
      as.vector(column)
    } else if (is.numeric(column) || inherits(column, c("Date", "difftime"))) {
      as.double(column)
    }
  })
  stats::setNames(columns, enc2utf8(names(data)))
}

# The arguments in `...`, as options. A column may be named by a one-sided formula.
keywords <- function(...) {
  given <- list(...)
  if (length(given) > sum(nzchar(names(given)))) {
    refuse("every option needs its name, as in kernel = \"matern\"")
  }
  lapply(given, function(value) {
    if (inherits(value, "formula")) {
      value <- all.vars(value)
    } else if (is.factor(value) || inherits(value, "Date")) {
      value <- as.character(value)
    } else if (inherits(value, "POSIXt")) {
      value <- as.double(as.POSIXct(value)) / 86400
    }
    if (is.character(value)) enc2utf8(value) else value
  })
}

# What messages call the data: its name, if it has one.
data_name <- function(expression) {
  if (is.name(expression)) enc2utf8(as.character(expression)) else "the data frame"
}
