fn main() -> std::process::ExitCode {
    depc::main()
}
