#pragma once
typedef _Bool bool;
enum { false, true };
