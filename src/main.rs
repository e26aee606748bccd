fn main() -> std::process::ExitCode {
    polgate::main()
}
