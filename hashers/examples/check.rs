//! Times password checks: for each line `HASH PASSWORD` on standard input, prints the answer and
//! the milliseconds it took. `compare_with_django.py` drives it.

use std::error::Error;
use std::io;
use std::time::Instant;

fn main() -> Result<(), Box<dyn Error>> {
    for line in io::stdin().lines() {
        let line = line?;
        let (encoded, password) = line.split_once(' ').ok_or("expected HASH PASSWORD")?;
        let start = Instant::now();
        let matches = djauth_hashers::check_password(password.as_bytes(), encoded)?;
        println!("{matches} {}", start.elapsed().as_secs_f64() * 1000.0);
    }
    Ok(())
}
