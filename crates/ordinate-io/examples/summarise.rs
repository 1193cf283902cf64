//! Reads a data file and describes it: `cargo run -p ordinate-io --example summarise -- data/breast_cancer.csv`.
#![allow(clippy::print_stdout)]

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a data file")?;
    let data = ordinate_io::read(path)?;
    data.notes().iter().for_each(|note| println!("note: {note}"));
    let matrix = data.matrix();
    println!("{} rows, {} features, {} stored entries", matrix.rows(), matrix.columns(), matrix.stored());
    if let Some([negative, positive]) = data.schema().classes() {
        let positives = data.targets().iter().filter(|&&target| target > 0.0).count();
        println!("{positives} rows are {positive}, and {} are {negative}", matrix.rows() - positives);
    }
    Ok(())
}
