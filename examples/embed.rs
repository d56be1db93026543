//! Runs a Converge program that calls back into Rust: `cargo run --example embed`.

use std::cell::RefCell;
use std::rc::Rc;

use cvjit::{CompileError, Error, Module, Runtime, Value};

const PROGRAM: &str = r#"
import Shop, Sys

func main():
    for item := Sys::argv.iter():
        if price := Shop::price(item):
            Shop::order(item)
            Sys::println(item, " costs ", price, " ", Shop::CURRENCY)
        else:
            Sys::println("no ", item, " today")
"#;

fn main() -> Result<(), CompileError> {
    let orders = Rc::new(RefCell::new(Vec::new()));
    let order_book = Rc::clone(&orders);
    let shop = Module::new("Shop")
        .constant("CURRENCY", Value::String("pence".into()))
        .function("price", |arguments| match arguments {
            [Value::String(item)] if item == "tea" => Ok(Value::Int(120)),
            [Value::String(_)] => Err(Error::Fail),
            _ => Err(Error::Raise("price takes the name of an item".into())),
        })
        .function("order", move |items| {
            order_book.borrow_mut().extend_from_slice(items);
            Ok(Value::Null)
        });

    let runtime = Runtime::new().module(shop).arguments(["tea", "cake"]);
    let output = runtime.run_source("shopping.cv", PROGRAM)?;
    print!("{}", String::from_utf8_lossy(&output.stdout));
    println!("status {}, orders {:?}", output.status, orders.borrow());
    Ok(())
}
