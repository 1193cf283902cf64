//! Quoted cells, before the separator is known.

/// The first quote that is not doubled.
pub(crate) fn closing_quote(inside: &[u8]) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + memchr::memchr(b'"', &inside[from..])?;
        if inside.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// The rows of `text`, each on one line: a word stands for each quoted cell that has line breaks, whose own lines say
/// nothing about the file. What follows a quote that is still open comes apart.
pub(crate) fn one_line_each(mut text: &str) -> (String, &str) {
    let is_edge = |letter: Option<char>| letter.is_none_or(|letter| ",;|\t\n".contains(letter));
    let mut rows = String::new();
    while let Some((before, inside)) = text.split_once('"') {
        rows.push_str(before);
        let opens = is_edge(rows.trim_end_matches(' ').chars().next_back());
        rows.push('"');
        text = inside;
        if opens {
            let Some(end) = closing_quote(inside.as_bytes()) else { return (rows, inside) };
            if is_edge(inside[end + 1..].trim_start_matches(' ').chars().next()) {
                rows.push_str(if inside[..end].contains('\n') { "text\"" } else { &inside[..=end] });
                text = &inside[end + 1..];
            }
        }
    }
    (rows + text, "")
}

/// The same as one text, to infer a format or a separator from.
pub(crate) fn for_inference(text: &str) -> String {
    match one_line_each(text) {
        (mut rows, open) if !open.is_empty() && rows.lines().nth(3).is_some() => {
            rows.truncate(rows.rfind('\n').map_or(0, |end| end + 1));
            rows
        }
        (rows, open) => rows + open,
    }
}
