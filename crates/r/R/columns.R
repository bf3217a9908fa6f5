# Data frames, as the compiled code reads them.

SECONDS_A_DAY <- 86400

# Messages call the data `source`, and count its rows as the `lines` of a larger table if they are given.
native_data <- function(data, source, crs = NULL, lines = NULL, shapes = NULL) {
  columns <- stats::setNames(lapply(as.list(data), plain_column), enc2utf8(names(data)))
  list(source = source, columns = columns, crs = crs, lines = as.integer(lines), shapes = shapes)
}

# Doubles, logicals, UTF-8 text or a factor, and else NULL. Dates are days since 1970, as the command reads them.
plain_column <- function(column) {
  if (NCOL(column) != 1) {
    NULL
  } else if (inherits(column, "POSIXt")) {
    as.double(as.POSIXct(column)) / SECONDS_A_DAY
  } else if (inherits(column, "difftime")) {
    as.double(column, units = "days")
  } else if (is.factor(column)) {
    structure(as.integer(column), levels = enc2utf8(levels(column)), class = "factor")
  } else if (is.character(column)) {
    enc2utf8(as.vector(column))
  } else if (is.logical(column)) {
    as.vector(column)
  } else if (is.numeric(column) || inherits(column, c("Date", "units"))) {
    as.double(column)
  }
}

is_time <- function(column) {
  inherits(column, c("Date", "POSIXt", "difftime"))
}

# A column as another, its `pattern`, which is logical or of times. Any plain numbers are days.
of_same_type <- function(column, pattern) {
  if (is.logical(pattern)) {
    return(if (is.character(column) && all(column %in% c("TRUE", "FALSE", "true", "false", NA))) as.logical(column) else column)
  }
  if (identical(attributes(column), attributes(pattern))) {
    return(column)
  }
  days <- plain_column(if (is.character(column) || is.factor(column)) as.POSIXct(as.character(column), tz = "UTC") else column)
  if (inherits(pattern, "difftime")) {
    `units<-`(as.difftime(days, units = "days"), units(pattern))
  } else if (inherits(pattern, "Date")) {
    .Date(days)
  } else {
    .POSIXct(days * SECONDS_A_DAY, attr(pattern, "tzone"))
  }
}

# A plain data frame, without any geometry.
plain_frame <- function(data, argument) {
  if (!is.data.frame(data)) {
    refuse("`", argument, "` must be a data frame, not ", class(data)[1])
  }
  columns <- as.list(data)[!names(data) %in% attr(data, "sf_column")]
  structure(columns, class = "data.frame", row.names = .row_names_info(data, 0L))
}

# A table with the names of the rows of another.
named_as <- function(table, data) {
  structure(table, row.names = .row_names_info(data, 0L))
}

# The column that each name means to the compiled code, or NA.
match_columns <- function(names, data) {
  if (length(names) == 0 || length(data) == 0) {
    return(rep(NA_character_, length(names)))
  }
  .Call(wrap__match_columns, enc2utf8(names(data)), enc2utf8(names))
}

# The data with a column under each of some `names` that it has only in another spelling.
with_aliases <- function(data, names, source, warns = TRUE) {
  names <- setdiff(names, names(data))
  found <- match_columns(names, data)
  if (warns && any(!is.na(found))) {
    warn(.Call(wrap__loose_matches, enc2utf8(names(data)), enc2utf8(names), source))
  }
  data[names[!is.na(found)]] <- data[found[!is.na(found)]]
  data
}

# What messages call the data: its name, if it has one.
data_name <- function(expression) {
  is_named <- is.name(expression) && nzchar(as.character(expression))
  if (is_named) enc2utf8(as.character(expression)) else "the data frame"
}
