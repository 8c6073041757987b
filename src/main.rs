/// On 30,000 changes, that of the C library takes a quarter of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // The allocator asks for no huge pages, which slow a short run down in a virtual machine. It also
    // forbids them, and the user's checks would inherit that.
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(false);
    let code = recipe::run(std::env::args_os());
    // It would hand its memory back piece by piece, just before the kernel takes all.
    mimalloc::option_set(mimalloc::sys::mi_option_purge_delay, -1);
    code
}
