//! The format of GSLIB and Geo-EAS: a title, the number of variables, a line for the name of each, and
//! then rows of numbers.

use super::sniff::is_number;

/// If the `head` of a file has that form: the same with one line of names, and the number of lines that
/// this leaves out above it.
pub(super) fn with_header(head: &[u8]) -> Option<(Vec<u8>, usize)> {
    let mut lines = head.split_inclusive(|&byte| byte == b'\n');
    let mut length = lines.next()?.len();
    let mut next = || {
        let line = lines.next()?;
        length += line.len();
        Some((String::from_utf8_lossy(line).trim().to_owned(), length))
    };
    // The size of a grid may follow the count.
    let count: usize = next()?.0.split_whitespace().next()?.parse().ok().filter(|&own| own >= 2)?;
    let (mut names, mut end) = (vec![], 0);
    for _ in 0..count {
        let (name, after) = next()?;
        name.split_whitespace().next().filter(|word| !is_number(word))?;
        names.push(format!("\"{}\"", name.replace(['"', '\t'], " ")));
        end = after;
    }
    let (row, _) = next()?;
    let is_row = row.split_whitespace().count() == count && row.split_whitespace().all(is_number);
    is_row.then(|| ([names.join(" ").as_bytes(), b"\n", &head[end..]].concat(), count + 1))
}
