fn main() -> std::process::ExitCode {
    djauthctl::main()
}
