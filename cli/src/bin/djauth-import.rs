//! `djauthctl import`, with the database drivers that no other command needs.

fn main() -> std::process::ExitCode {
    djauthctl::importer_main()
}
