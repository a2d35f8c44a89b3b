/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_HOG_H
#define GOMEM_HOG_H

void gomem_hog_fill(void);
void gomem_hog_top_up(void);
void gomem_hog_fragment(void);
unsigned long gomem_hog_yield(void);
void gomem_hog_release(void);

#endif /* GOMEM_HOG_H */
