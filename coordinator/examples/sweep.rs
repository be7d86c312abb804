//! Runs a grid and reads a table: `cargo run --release --example sweep -- GRID`.

fn main() -> Result<(), vrplab::Error> {
    let grid = std::env::args().nth(1).unwrap_or("grid.toml".to_owned());
    let lab = vrplab::Lab::open("vrplab.db")?;
    let status = lab.run(lab.plan(grid)?)?;
    status.notices.iter().chain(&status.failures).for_each(|text| eprintln!("{text}"));
    let table = lab.table(&status.experiment, "kind = 'summary'")?;
    println!("{table}");
    println!("The first row's mean is {:?}.", table.number(0, "mean"));
    Ok(())
}
