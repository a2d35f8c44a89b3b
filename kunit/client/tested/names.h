/* SPDX-License-Identifier: GPL-2.0 */
char *names_copy(const char *name);
