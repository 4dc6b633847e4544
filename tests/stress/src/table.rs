//! Markdown tables, printed a row at a time.

pub const MIB: u64 = 1 << 20;

pub fn head(titles: &[&str]) {
    println!("| {} |\n|{}", titles.join(" | "), "---|".repeat(titles.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// A number with commas between its thousands.
pub fn count(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

pub fn millis(seconds: f64) -> String {
    let millis = seconds * 1e3;
    let decimals = [0.1, 1.0, 10.0].iter().filter(|bound| millis < **bound).count();
    format!("{millis:.decimals$} ms")
}

pub fn mebibytes(bytes: f64) -> String {
    format!("{:.0} MiB", bytes / MIB as f64)
}
