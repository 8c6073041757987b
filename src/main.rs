fn main() -> std::process::ExitCode {
    recipe::run(std::env::args_os())
}
